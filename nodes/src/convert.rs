//! Values to and from ROS messages. The state machines check ranges themselves.

use std::time::{Duration, SystemTime};

use hplan_swarm::wire::{MAX_STEPS, Malformed};
use hplan_world::{Bounds, Point, Shape, Track, Vector};
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg as geometry;
use r2r::hplan_msgs::msg;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Into a ROS message.
pub trait Encode {
    type Message;
    fn encode(&self) -> Self::Message;
}

/// Out of a ROS message.
pub trait Decode {
    type Value;
    fn decode(&self) -> Result<Self::Value, Malformed>;
}

pub fn system_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Encode for Duration {
    type Message = Time;
    fn encode(&self) -> Time {
        r2r::Clock::to_builtin_time(self)
    }
}

pub fn duration(time: &Time) -> Duration {
    Duration::new(time.sec.max(0) as u64, time.nanosec)
}

impl<T: Encode> Encode for Vec<T> {
    type Message = Vec<T::Message>;
    fn encode(&self) -> Self::Message {
        self.iter().map(T::encode).collect()
    }
}

impl<T: Decode> Decode for Vec<T> {
    type Value = Vec<T::Value>;
    fn decode(&self) -> Result<Self::Value, Malformed> {
        self.iter().map(T::decode).collect()
    }
}

impl Encode for Point {
    type Message = geometry::Point;
    fn encode(&self) -> geometry::Point {
        geometry::Point { x: self.x, y: self.y, z: self.z }
    }
}

impl Decode for geometry::Point {
    type Value = Point;
    fn decode(&self) -> Result<Point, Malformed> {
        let point = Point::new(self.x, self.y, self.z);
        let is_finite = point.iter().all(|number| number.is_finite());
        is_finite.then_some(point).ok_or_else(|| Malformed("a point is not finite".into()))
    }
}

impl Encode for Bounds {
    type Message = msg::Box;
    fn encode(&self) -> msg::Box {
        msg::Box { min: self.min.encode(), max: self.max.encode() }
    }
}

impl Decode for msg::Box {
    type Value = Bounds;
    fn decode(&self) -> Result<Bounds, Malformed> {
        Ok(Bounds { min: self.min.decode()?, max: self.max.decode()? })
    }
}

impl Encode for Shape {
    type Message = msg::Shape;
    fn encode(&self) -> msg::Shape {
        let kind =
            if matches!(self, Self::Box(_)) { msg::Shape::BOX as u8 } else { msg::Shape::ELLIPSOID as u8 };
        msg::Shape { kind, half_extents: crate::fields::vector(self.half_extents()) }
    }
}

impl Decode for msg::Shape {
    type Value = Shape;
    fn decode(&self) -> Result<Shape, Malformed> {
        let half = Vector::new(self.half_extents.x, self.half_extents.y, self.half_extents.z);
        match self.kind {
            _ if !half.iter().all(|size| size.is_finite()) => Err(Malformed("a shape is not finite".into())),
            kind if kind == Self::BOX as u8 => Ok(Shape::Box(half)),
            kind if kind == Self::ELLIPSOID as u8 => Ok(Shape::Ellipsoid(half)),
            kind => Err(Malformed(format!("{kind} is not a kind of shape"))),
        }
    }
}

impl Encode for Track {
    type Message = msg::Track;
    fn encode(&self) -> msg::Track {
        msg::Track { first_step: self.first_step, points: self.points.encode() }
    }
}

impl Decode for msg::Track {
    type Value = Track;
    fn decode(&self) -> Result<Track, Malformed> {
        if self.points.len() > MAX_STEPS {
            return Err(Malformed("a track is too long".into()));
        }
        Ok(Track { first_step: self.first_step, points: self.points.decode()? })
    }
}

/// The body of a question or a reply.
pub fn pack(message: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(message).expect("a list of known length can be written")
}

pub fn unpack<T: DeserializeOwned>(body: &[u8]) -> Result<T, Malformed> {
    postcard::from_bytes(body).map_err(|why| Malformed(format!("its body cannot be read: {why}")))
}

#[cfg(test)]
mod tests {
    use hplan_swarm::wire::{Ending, Plan, Proposal};

    use super::*;

    #[test]
    fn a_proposal_survives_the_wire_and_no_part_of_it_does() {
        let track = Some(Track { first_step: 3, points: vec![Point::new(0.1, -2.0, 1e7)] });
        let plans = vec![Plan { robot: 1, ticket: 2, track, ending: Ending::Gate(9), to_go: Some(0) }];
        let proposal = Proposal { flight: u64::MAX, round: 4, cell: 5, plans, first_plan_ms: 0.5 };
        let body = pack(&proposal);
        assert!((0..body.len()).all(|length| unpack::<Proposal>(&body[..length]).is_err()));
        assert_eq!(unpack(&body), Ok(proposal));
    }
}
