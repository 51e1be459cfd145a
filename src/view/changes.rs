//! What the page is told about movers, live obstacles and formations. Times are in steps.

use hplan_world::{FlownFormation, LiveObstacle, Mover, Point, Record, Shape, Vector};
use serde::Serialize;

use super::replay::offsets;

#[derive(Serialize)]
pub struct Changes {
    movers: Vec<During<Walk>>,
    obstacles: Vec<During<Block>>,
    formations: Vec<During<Places>>,
    /// When the last of them changes.
    last_step: f64,
}

#[derive(Serialize)]
struct During<T> {
    from: f64,
    until: Option<f64>,
    #[serde(flatten)]
    what: T,
}

#[derive(Serialize)]
struct Walk {
    steps: Vec<f64>,
    path: Vec<f32>,
    reach: Vector,
    is_round: bool,
}

#[derive(Serialize)]
struct Block {
    centre: Vector,
    reach: Vector,
}

#[derive(Serialize)]
struct Places {
    places: Vec<f32>,
}

impl Changes {
    pub fn new(record: &Record, origin: Point) -> Self {
        let steps = |time_s: f64| time_s / record.step_s();
        let mover = |mover: &Mover| {
            let what = Walk {
                steps: mover.path.iter().map(|row| steps(row[0])).collect(),
                path: offsets(mover.path.iter().map(|&[_, x, y, z]| Point::new(x, y, z)), origin),
                reach: mover.shape.half_extents(),
                is_round: !matches!(mover.shape, Shape::Box(_)),
            };
            During { from: steps(mover.from), until: mover.until.map(steps), what }
        };
        let obstacle = |&LiveObstacle { bounds, from, until, .. }: &LiveObstacle| {
            let reach = (bounds.max - bounds.min) / 2.0;
            During {
                from: steps(from),
                until: until.map(steps),
                what: Block { centre: bounds.min - origin + reach, reach },
            }
        };
        let formation = |(index, flown): (usize, &FlownFormation)| {
            // Two teams may be on their way to formations at once.
            let next =
                record.formations.get(index + 1).map(|next| next.from.max(flown.complete.unwrap_or(0.0)));
            let what = Places { places: offsets(flown.points.iter().copied(), origin) };
            During { from: steps(flown.from), until: next.map(steps), what }
        };
        let ends_s = record.live_obstacles.iter().map(|it| it.until.unwrap_or(it.from));
        Self {
            movers: record.movers.iter().filter(|it| !it.path.is_empty()).map(mover).collect(),
            obstacles: record.live_obstacles.iter().map(obstacle).collect(),
            formations: record.formations.iter().enumerate().map(formation).collect(),
            last_step: steps(
                record.movers.iter().map(Mover::last_change_s).chain(ends_s).fold(0.0, f64::max),
            )
            .ceil()
            .min(u32::MAX.into()),
        }
    }
}
