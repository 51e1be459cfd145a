//! Flights among people, and into formations.

use std::f64::consts::{PI, TAU};
use std::path::{Path, PathBuf};

use hplan_world::{Motion, Point, Problem, Scenario, Segment, Track, write_text};
use rand::{Rng as _, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::json;

use crate::Outcome;
use crate::run::{Run, fly, heading, highest, mean};

const MARGIN_M: f64 = 0.1;
const ARRIVED_M: f64 = 0.1;

#[derive(clap::Args)]
pub struct People {
    #[arg(long, default_value_t = 100)]
    seeds: u64,
    #[arg(long, default_value_t = 1000)]
    first_seed: u64,
    /// They walk within this distance of the middle, in metres. The drones' ring is at 10.
    #[arg(long, default_value_t = 8.0)]
    radius: f64,
    /// For so many seconds, after which they leave.
    #[arg(long, default_value_t = 40.0)]
    seconds: f64,
    /// They do not leave, but stand for ever wherever they are, even on a drone.
    #[arg(long)]
    stay: bool,
    /// Fly only this many of the seeds without people too.
    #[arg(long, default_value_t = u64::MAX, hide_default_value = true)]
    baselines: u64,
}

/// When a drone first gets to its goal, on average. It may leave that again to make way.
fn mean_first_arrival_s(problem: &Problem, run: &Run) -> f64 {
    let arrival = |(_, track): (_, Track)| {
        let steps = track.points.iter().position(|point| (point - track.end()).norm() <= ARRIVED_M);
        f64::from(track.first_step) + steps.unwrap_or_default() as f64
    };
    run.record.tracks().map(arrival).sum::<f64>() * run.record.step_s() / problem.tasks().len() as f64
}

impl People {
    /// A walk at 1 m/s, straight from one random point to the next, and through no pillar.
    fn walk(&self, problem: &Problem, rng: &mut Pcg64Mcg) -> Vec<[f64; 4]> {
        let mut spot = || {
            let (distance, angle) = (self.radius * rng.random::<f64>().sqrt(), rng.random_range(0.0..TAU));
            Point::new(distance * angle.cos(), distance * angle.sin(), 1.0)
        };
        let (mut path, mut here, mut time_s) = (Vec::new(), None::<Point>, 0.0);
        while time_s < self.seconds {
            let way = Some(spot()).map(|next| Segment::new(here.unwrap_or(next), next));
            let Some(way) = way.filter(|way| !problem.world().is_obstructed(way)) else { continue };
            let share = ((self.seconds - time_s) / way.direction().norm()).min(1.0);
            let next = way.from + way.direction() * share;
            (time_s, here) =
                (if share < 1.0 { self.seconds } else { time_s + way.direction().norm() }, Some(next));
            path.push([time_s, next.x, next.y, next.z]);
        }
        path
    }

    pub fn run(self) -> Outcome {
        let mut empty = Scenario::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join("maps/circle74.yaml"))?;
        empty.set_motion(Motion::Free)?;
        empty.set_tracking_margin(MARGIN_M)?;
        let problem = Problem::new(empty.clone())?;
        let mean_s = |run: &Run| mean_first_arrival_s(&problem, run);
        let to_stay_s = |run: &Run| run.record.stats.flight.map_or(f64::NAN, |it| it.mean_arrival_s);
        let (mut among, mut alone) = (Vec::new(), Vec::new());
        for seed in self.first_seed..self.first_seed + self.seeds {
            let (mut text, rng) = (serde_json::to_value(&empty)?, &mut Pcg64Mcg::seed_from_u64(seed));
            let until = (!self.stay).then_some(self.seconds);
            let person = |number: u32| json!({"name": format!("person{number}"), "shape": {"sphere": 0.6}, "max_speed": 1.0, "path": self.walk(&problem, rng), "until": until});
            text["movers"] = (1..=10).map(person).collect();
            let flown = fly(&Scenario::parse(&text.to_string(), "Circle74 with people")?, seed, 0.0);
            let Ok(run) = flown.inspect_err(|error| println!("seed {seed} failed: {error}")) else {
                continue;
            };
            eprintln!("seed {seed}: mean {:.2} s, in {:.1} s", mean_s(&run), run.seconds);
            run.record.stats.contacts.iter().for_each(|contact| println!("seed {seed}: {contact}"));
            among.push(run);
            if (alone.len() as u64) < self.baselines {
                alone.push(fly(&empty, seed, 0.0)?);
            }
        }
        heading(&[
            "People",
            "Seeds",
            "Mean time, s",
            "Worst seed's, s",
            "Mean time to stay, s",
            "Last arrival, s",
            "Contacts",
            "Fastest drone in one, m/s",
        ]);
        for (people, runs) in [(0, &alone), (10, &among)] {
            let contacts = || runs.iter().flat_map(|run| &run.record.stats.contacts);
            println!(
                "| {people} | {} | {:.2} | {:.2} | {:.2} | {:.1} | {} | {:.2} |",
                runs.len(),
                mean(runs, mean_s),
                highest(runs, mean_s),
                mean(runs, to_stay_s),
                mean(runs, |run| run.record.stats.flight.map_or(f64::NAN, |it| it.last_arrival_s)),
                contacts().count(),
                contacts().map(|contact| contact.speed).fold(0.0, f64::max),
            );
        }
        println!("\nratio of the mean times: {:.3}", mean(&among, mean_s) / mean(&alone, mean_s));
        println!("and of those to stay: {:.3}", mean(&among, to_stay_s) / mean(&alone, to_stay_s));
        if among.len() as u64 == self.seeds { Ok(()) } else { Err("some flights failed".into()) }
    }
}

#[derive(clap::Args)]
pub struct Shows {
    /// The number of drones.
    robots: usize,
    /// How many of the sphere, the wall and the cube they take.
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=3))]
    formations: u8,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Write the scenario to this file, and fly nothing.
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

/// `count` points in rows of `width`, and layers of `width` rows, centred along the first axis.
fn lattice(count: usize, width: usize, place: impl Fn([f64; 3]) -> [f64; 3]) -> Vec<[f64; 3]> {
    let at = |index: usize| [index % width, index / width % width, index / width / width].map(|it| it as f64);
    (0..count).map(at).map(|[a, b, c]| place([a - (width - 1) as f64 / 2.0, b, c])).collect()
}

impl Shows {
    /// Drones stand on a grid of 1 m. In each formation they are about 1.5 m apart.
    fn scenario(&self) -> serde_json::Value {
        let (count, side, edge) =
            (self.robots, (self.robots as f64).sqrt().ceil(), (self.robots as f64).cbrt().ceil());
        let radius = 1.5 * (count as f64 / (4.0 * PI)).sqrt();
        let on_sphere = |index: usize| {
            let (height, angle) =
                (1.0 - (2 * index + 1) as f64 / count as f64, index as f64 * PI * (3.0 - 5.0_f64.sqrt()));
            let ring = radius * (1.0 - height * height).sqrt();
            [ring * angle.cos(), ring * angle.sin(), 3.0 + radius * (1.0 + height)]
        };
        let formations = [
            (0..count).map(on_sphere).collect(),
            lattice(count, side as usize, |[x, z, _]| [1.5 * x, 0.0, 3.0 + 1.5 * z]),
            lattice(count, edge as usize, |[x, y, z]| [1.5 * x, 1.5 * (y - edge / 2.0), 3.0 + 1.5 * z]),
        ];
        let starts = lattice(count, side as usize, |[x, y, _]| [x, y - (side - 1.0) / 2.0, 0.5]);
        let robot = |(number, start)| json!({"name": format!("d{number}"), "start": start, "goals": []});
        json!({
            "version": 2,
            "workspace": {"min": [-0.75 * side - 1.0, -side / 2.0 - 2.0, 0.5], "max": [0.75 * side + 1.0, side / 2.0 + 2.0, 1.5 * side + 4.0]},
            "robot": {"body": {"sphere": 0.1}, "separation": {"ellipsoid": [0.15, 0.15, 0.3]}, "max_speed": 2.0, "max_acceleration": 2.0},
            "planner": {"tracking_margin": MARGIN_M},
            "robots": (1..).zip(starts).map(robot).collect::<Vec<_>>(),
            "formations": formations[..self.formations.into()].iter().map(|it: &Vec<_>| json!({"points": it})).collect::<Vec<_>>(),
        })
    }

    pub fn run(self) -> Outcome {
        let scenario = Scenario::parse(&self.scenario().to_string(), "the show")?;
        if let Some(path) = &self.out {
            return Ok(write_text(path, &scenario.to_text())?);
        }
        let run = fly(&scenario, self.seed, 0.0)?;
        heading(&["Drones", "Into", "Change, s", "Longest flight alone, s", "Ratio"]);
        for (name, it) in ["sphere", "wall", "cube"].iter().zip(&run.record.stats.formations) {
            let (change_s, bound_s) = (it.change_s, it.change_bound_s);
            println!(
                "| {} | {name} | {change_s:.1} | {bound_s:.1} | {:.2} |",
                self.robots,
                change_s / bound_s
            );
        }
        println!("\nsimulated in {:.1} s and {:.0} MB", run.seconds, run.peak_mb);
        Ok(())
    }
}
