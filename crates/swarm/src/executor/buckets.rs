//! Finding robots by place, so that no question about one place has to look at the whole fleet.

use hplan_world::{Bounds, Point, Vector, World};
use rustc_hash::FxHashMap;

use super::RobotId;

/// A cube of space.
pub(super) type Bucket = [i32; 3];

/// The robots that have been entered in each bucket.
#[derive(Debug)]
pub(super) struct Buckets {
    origin: Point,
    side_m: f64,
    /// The half extents of the largest separation shape.
    margin: Vector,
    robots: FxHashMap<Bucket, Vec<RobotId>>,
}

impl Buckets {
    pub(super) fn new(world: &World) -> Self {
        let reach = world.spacing().reach();
        Self {
            origin: world.workspace().min,
            side_m: 1.5 * (world.link_reach_m() + reach.amax()),
            margin: reach / 2.0,
            robots: FxHashMap::default(),
        }
    }

    fn corners(&self, bounds: &Bounds) -> [Bucket; 2] {
        let space = bounds.grown(self.margin);
        [space.min, space.max]
            .map(|corner| (corner - self.origin).map(|x| (x / self.side_m).floor() as i32).into())
    }

    /// The buckets in which a robot anywhere in `bounds` could meet another.
    pub(super) fn of(&self, bounds: &Bounds) -> impl Iterator<Item = Bucket> + use<> {
        let [low, high] = self.corners(bounds);
        (low[0]..=high[0]).flat_map(move |x| {
            (low[1]..=high[1]).flat_map(move |y| (low[2]..=high[2]).map(move |z| [x, y, z]))
        })
    }

    pub(super) fn insert(&mut self, robot: RobotId, buckets: impl IntoIterator<Item = Bucket>) {
        buckets.into_iter().for_each(|bucket| self.robots.entry(bucket).or_default().push(robot));
    }

    pub(super) fn remove(&mut self, robot: RobotId, buckets: impl IntoIterator<Item = Bucket>) {
        for bucket in buckets {
            let robots = self.robots.entry(bucket).or_default();
            robots.retain(|&other| other != robot);
            if robots.is_empty() {
                self.robots.remove(&bucket);
            }
        }
    }

    /// The robots in any of `buckets`, in order.
    pub(super) fn robots_in(&self, buckets: impl IntoIterator<Item = Bucket>) -> Vec<RobotId> {
        let mut robots: Vec<RobotId> = Vec::new();
        buckets
            .into_iter()
            .filter_map(|bucket| self.robots.get(&bucket))
            .for_each(|some| robots.extend(some));
        robots.sort_unstable();
        robots.dedup();
        robots
    }

    /// The robots that one anywhere in `bounds` could meet, in order. The box may be of any size.
    pub(super) fn robots_near(&self, bounds: &Bounds) -> Vec<RobotId> {
        let [low, high] = self.corners(bounds);
        let count: f64 = (0..3).map(|axis| f64::from(high[axis]) - f64::from(low[axis]) + 1.0).product();
        if count <= self.robots.len() as f64 {
            return self.robots_in(self.of(bounds));
        }
        let is_inside = |bucket: &Bucket| (0..3).all(|axis| (low[axis]..=high[axis]).contains(&bucket[axis]));
        self.robots_in(self.robots.keys().copied().filter(is_inside))
    }
}
