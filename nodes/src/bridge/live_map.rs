//! Obstacles from point clouds and occupancy grids, and the topic that shows every live obstacle.
//!
//! Each message replaces the last one from its topic. It is turned into boxes on a thread of its own, as the
//! flight's also steers drones; of those that come meanwhile, only the newest is kept.

use hplan_swarm::wire::Malformed;
use hplan_world::{Bounds, BoxIndex, Point, Segment, Vector, cover};
use r2r::hplan_msgs::msg::{LiveMap, Obstacle};
use r2r::nav_msgs::msg::OccupancyGrid;
use r2r::sensor_msgs::msg::{PointCloud2, PointField};
use r2r::std_msgs::msg::Header;
use r2r::{Publisher, WrappedTypesupport};

use super::Inbox;
use super::commands::Denial;
use super::flight::Flight;
use crate::convert::{Decode, Encode};
use crate::host::{Host, publish};
use crate::{fields, topics};

/// Voxels are made coarser until a message gives no more boxes than this.
const MOST_BOXES: usize = 3000;
/// A grid's cell is an obstacle from this occupancy up, in percent.
const OCCUPIED: i8 = 50;
/// A cloud may show a robot or a mover anywhere that it has been for this long, and this far outside its shape.
const CLOUD_AGE_S: f64 = 0.3;
const CLOUD_NOISE_M: f64 = 0.03;
/// The obstacles' names, by source.
const NAMES: [&str; 2] = ["cloud", "grid"];

enum Map {
    Cloud(PointCloud2),
    Grid(OccupancyGrid),
}

#[derive(Default)]
struct Source {
    waiting: Option<Map>,
    is_busy: bool,
}

pub(super) struct LiveMaps {
    publisher: Publisher<LiveMap>,
    inbox: Inbox,
    sources: [Source; 2],
    /// The flight, and its count of changes, that was last published.
    published: Option<(u64, u64)>,
}

impl LiveMaps {
    pub fn open(host: &mut Host, inbox: &Inbox) -> r2r::Result<Self> {
        fn subscribe<T: WrappedTypesupport + Send + 'static>(
            (host, inbox): (&mut Host, &Inbox),
            (topic, qos): (&str, r2r::QosProfile),
            wrap: fn(T) -> Map,
        ) -> r2r::Result<()> {
            let inbox = inbox.clone();
            host.subscribe(topic, qos, move |message| {
                inbox.post(move |flight| flight.take_map(wrap(message)))
            })
        }
        // Sensors publish at best effort, and map servers latch. No one subscription hears both in full.
        for qos in [topics::latest().best_effort(), topics::latched()] {
            subscribe((host, inbox), ("obstacles/cloud", qos.clone()), Map::Cloud)?;
            subscribe((host, inbox), ("obstacles/grid", qos), Map::Grid)?;
        }
        let publisher = host.node.create_publisher(topics::LIVE_MAP, topics::latched())?;
        Ok(Self { publisher, inbox: inbox.clone(), sources: Default::default(), published: None })
    }
}

impl Map {
    fn source(&self) -> (usize, &Header) {
        match self {
            Self::Cloud(cloud) => (0, &cloud.header),
            Self::Grid(grid) => (1, &grid.header),
        }
    }
}

/// Every point of a cloud, finite or not.
fn points_of(cloud: &PointCloud2) -> Result<impl Iterator<Item = Point>, String> {
    let field = |name: &str| {
        let field =
            cloud.fields.iter().find(|it| it.name == name).ok_or(format!("it has no field {name}"))?;
        let size = match field.datatype {
            kind if kind == PointField::FLOAT32 as u8 => 4,
            kind if kind == PointField::FLOAT64 as u8 => 8,
            _ => return Err(format!("its field {name} is not FLOAT32 or FLOAT64")),
        };
        let bytes = field.offset as usize..field.offset as usize + size;
        (bytes.end <= cloud.point_step as usize)
            .then_some(bytes)
            .ok_or(format!("its field {name} is beyond point_step"))
    };
    let (width, step) = (cloud.width as usize, cloud.point_step as usize);
    let rows = if width == 0 { 0 } else { cloud.height as usize };
    let axes = if rows == 0 { [0..0, 0..0, 0..0] } else { [field("x")?, field("y")?, field("z")?] };
    // Many programs leave row_step at 0 in a cloud of one row.
    let row_step = (cloud.row_step as usize).max(width * step);
    if rows > 0 && ((rows - 1) as u128 * row_step as u128 + (width * step) as u128) > cloud.data.len() as u128
    {
        return Err("its data is shorter than its width and height say".into());
    }
    let number = move |bytes: &[u8]| {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits =
            if cloud.is_bigendian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
        if bytes.len() == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    };
    let starts = (0..rows).flat_map(move |row| (0..width).map(move |column| row * row_step + column * step));
    Ok(starts.map(move |start| axes.clone().map(|bytes| number(&cloud.data[start..][bytes])).into()))
}

/// The occupied cells of a grid, as walls through the whole height of `region`.
fn walls_of(grid: &OccupancyGrid, region: Bounds) -> Result<Vec<Bounds>, String> {
    let (info, side_m) = (&grid.info, f64::from(grid.info.resolution));
    if u64::from(info.width) * u64::from(info.height) != grid.data.len() as u64 {
        return Err("its data is not as long as its width and height say".into());
    }
    if grid.data.is_empty() {
        return Ok(Vec::new());
    }
    let (origin, turn) = (info.origin.position.decode().map_err(|why| why.0)?, &info.origin.orientation);
    let (sin, cos) = (2.0 * turn.z.atan2(turn.w)).sin_cos();
    if !(sin.is_finite() && turn.x.hypot(turn.y) < 0.01) {
        return Err("its origin is not level".into());
    }
    // Each cell is sampled at its middle and near its edges, as it may lie askew across the voxels.
    let samples = |(index, _): (usize, &i8)| {
        let (column, row) = ((index % info.width as usize) as f64, (index / info.width as usize) as f64);
        let offsets = [0.01, 0.5, 0.99];
        offsets.into_iter().flat_map(move |dx| {
            offsets.map(|dy| {
                let (x, y) = ((column + dx) * side_m, (row + dy) * side_m);
                Point::new(origin.x + cos * x - sin * y, origin.y + sin * x + cos * y, 0.0)
            })
        })
    };
    let with_heights = |mut bounds: Bounds, heights| {
        (bounds.min.z, bounds.max.z) = heights;
        bounds
    };
    let points = grid.data.iter().enumerate().filter(|(_, it)| **it >= OCCUPIED).flat_map(samples);
    let flat = cover(points, side_m, with_heights(region, (0.0, 0.0)), MOST_BOXES)?;
    Ok(flat.into_iter().map(|bounds| with_heights(bounds, (region.min.z, region.max.z))).collect())
}

impl Flight {
    fn take_map(&mut self, map: Map) {
        let (source, header) = map.source();
        match self.require_frame(header.frame_id.trim_start_matches('/')) {
            Ok(()) => self.ports.maps.sources[source].waiting = Some(map),
            Err(denial) => self.refusals.note(&format!("a {}", NAMES[source]), denial),
        }
        self.convert_map(source);
    }

    /// The boxes in which a cloud shows the fleet itself, or a mover.
    fn known_bodies(&self) -> Vec<Bounds> {
        let trail = |position: Point, velocity: Vector, half_extents: Vector| {
            Segment::new(position - velocity * CLOUD_AGE_S, position)
                .bounds()
                .grown(half_extents.add_scalar(CLOUD_NOISE_M))
        };
        let robots = self
            .executor
            .robots(self.clock.flight_s().unwrap_or(0.0))
            .filter_map(|it| self.backend.locate(&it));
        let robots = robots
            .map(|(position, velocity)| trail(position, velocity, self.stage.problem.world().body_extents()));
        let movers = self.movers().filter_map(|(.., seen)| seen);
        robots.chain(movers.map(|it| trail(it.position, it.velocity, it.shape.half_extents()))).collect()
    }

    fn convert_map(&mut self, source: usize) {
        let Source { waiting, is_busy } = &mut self.ports.maps.sources[source];
        let Some(map) = waiting.take_if(|_| !*is_busy) else { return };
        *is_busy = true;
        let (world, side_m) = (self.stage.problem.world(), self.options.cloud_resolution_m);
        let (region, bodies) = (world.workspace().grown(world.body_extents()), self.known_bodies());
        let inbox = self.ports.maps.inbox.clone();
        std::thread::spawn(move || {
            let bodies = BoxIndex::new(bodies.into_iter());
            let is_new = |point: &Point| {
                region.contains(point) && bodies.find(&Segment::at(*point).bounds(), |_| true).is_none()
            };
            let boxes = match &map {
                Map::Cloud(cloud) => {
                    points_of(cloud).and_then(|it| cover(it.filter(is_new), side_m, region, MOST_BOXES))
                }
                Map::Grid(grid) => walls_of(grid, region),
            };
            inbox.post(move |flight| {
                let boxes = boxes.map_err(|why| Denial::Malformed(Malformed(why)));
                if let Err(denial) =
                    boxes.and_then(|boxes| Ok(flight.executor.add_obstacle(NAMES[source], &boxes)?))
                {
                    flight.refusals.note(&format!("a {}", NAMES[source]), denial);
                }
                flight.ports.maps.sources[source].is_busy = false;
                flight.convert_map(source);
            });
        });
    }

    /// Publishes the live obstacles, if they have changed.
    pub fn publish_live_map(&mut self) {
        let state = (self.id, self.executor.map_changes());
        if self.ports.maps.published.replace(state) != Some(state) {
            let obstacle = |(name, boxes): (&str, &[Bounds])| Obstacle {
                name: fields::text(name),
                boxes: boxes.iter().map(Encode::encode).collect(),
            };
            let obstacles = self.executor.obstacles().map(obstacle).collect();
            publish(&self.ports.maps.publisher, &LiveMap { header: self.header(), obstacles });
        }
    }
}
