//! SDFormat's frames. Each model, link, joint and frame has a pose relative to another, which it may
//! name before that is declared.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion};
use rustc_hash::FxHashMap;

use crate::geometry::Vector;
use crate::maps::require_room;
use crate::maps::xml::Element;

pub(super) const MAX_FRAMES: usize = 500_000;
/// A chain of more poses than this is taken for a loop.
const MAX_CHAIN: usize = 500;

pub(super) type Pose = Isometry3<f64>;

/// A frame. That of a model or of the world is also a scope of names.
pub(super) type Id = usize;
pub(super) const WORLD: Id = 0;

/// A frame that is known, or a name to look up in one.
#[derive(Clone)]
pub(super) struct Reference {
    pub(super) scope: Id,
    /// Empty for `scope` itself.
    pub(super) name: String,
}

impl From<Id> for Reference {
    fn from(scope: Id) -> Self {
        Self { scope, name: String::new() }
    }
}

#[derive(Clone)]
pub(super) struct Frame {
    pose: Pose,
    base: Reference,
    /// For a model, the frame within it that `pose` places, if that is not its own.
    pub(super) placement: String,
}

impl Frame {
    pub(super) fn at(pose: Pose, base: Reference) -> Self {
        Self { pose, base, placement: String::new() }
    }

    /// The frame of an element within `scope`. Unless its pose says otherwise, it is relative to `base`.
    pub(super) fn of(element: &Element, scope: Id, base: Reference) -> Result<Self, String> {
        let Some(pose) = element.child("pose") else { return Ok(Self::at(Pose::identity(), base)) };
        // Before version 1.7 the attribute was `frame`.
        let name = pose.attribute("relative_to").or(pose.attribute("frame")).filter(|name| !name.is_empty());
        Ok(Self::at(read_pose(pose)?, name.map_or(base, |name| Reference { scope, name: name.to_owned() })))
    }
}

pub(super) fn is_true(text: Option<&str>) -> bool {
    text.is_some_and(|text| text == "1" || text.eq_ignore_ascii_case("true"))
}

pub(super) fn read_pose(pose: &Element) -> Result<Pose, String> {
    let (position, rotation) = match pose.attribute("rotation_format") {
        _ if pose.text().is_empty() && pose.children.is_empty() => return Ok(Pose::identity()),
        None | Some("euler_rpy") => {
            let [x, y, z, angles @ ..] = pose.numbers::<6>()?;
            let [roll, pitch, yaw] =
                if is_true(pose.attribute("degrees")) { angles.map(f64::to_radians) } else { angles };
            (Vector::new(x, y, z), UnitQuaternion::from_euler_angles(roll, pitch, yaw))
        }
        Some("quat_xyzw") => {
            let [x, y, z, parts @ ..] = pose.numbers::<7>()?;
            (Vector::new(x, y, z), UnitQuaternion::try_new(Quaternion::from(parts), 0.0).unwrap_or_default())
        }
        Some(other) => return Err(pose.blame(format_args!("`{other:.40}` is not a rotation_format"))),
    };
    Ok(Pose::from_parts(position.into(), rotation))
}

pub(super) struct Frames {
    frames: Vec<Frame>,
    /// For each scope, the frames in it.
    names: FxHashMap<Id, FxHashMap<String, Id>>,
}

impl Frames {
    pub(super) fn new() -> Self {
        Self { frames: vec![Frame::at(Pose::identity(), WORLD.into())], names: FxHashMap::default() }
    }

    pub(super) fn add(&mut self, frame: Frame) -> Result<Id, String> {
        self.frames.push(frame);
        require_room(self.frames.len(), MAX_FRAMES, "models, links and collisions")?;
        Ok(self.frames.len() - 1)
    }

    /// Of two frames with one name, as old files have, the first keeps it.
    pub(super) fn name(&mut self, id: Id, scope: Id, name: &str) {
        self.names.entry(scope).or_default().entry(name.to_owned()).or_insert(id);
    }

    /// Makes the frames of a model known in the one that it is merged into.
    pub(super) fn merge(&mut self, model: Id, scope: Id) {
        for (name, id) in self.names.get(&model).cloned().unwrap_or_default() {
            self.name(id, scope, &name);
        }
    }

    pub(super) fn set_in_world(&mut self, id: Id, pose: Pose) {
        self.frames[id] = Frame::at(pose, WORLD.into());
    }

    pub(super) fn find(&self, scope: Id, name: &str) -> Option<Id> {
        let inside = |scope: Id, name: &str| match name {
            "" | "__model__" => Some(scope),
            _ => self
                .names
                .get(&scope)
                .and_then(|names| names.get(name))
                .copied()
                .or((name == "world").then_some(WORLD)),
        };
        inside(scope, name).or_else(|| name.split("::").try_fold(scope, inside))
    }

    pub(super) fn in_world(&self, id: Id) -> Result<Pose, String> {
        self.relative(id, WORLD, &mut 0)
    }

    /// The pose of a frame relative to one that it hangs from.
    fn relative(&self, mut id: Id, root: Id, steps: &mut usize) -> Result<Pose, String> {
        let find = |scope: Id, name: &str| {
            self.find(scope, name).ok_or_else(|| format!("there is no frame `{name:.60}`"))
        };
        let mut pose = Pose::identity();
        while id != root {
            *steps += 1;
            if *steps > MAX_CHAIN {
                return Err("its poses are relative to each other in a loop".into());
            }
            let frame = &self.frames[id];
            let placed = self.relative(find(id, &frame.placement)?, id, steps)?;
            pose = frame.pose * placed.inverse() * pose;
            id = find(frame.base.scope, &frame.base.name)?;
        }
        Ok(pose)
    }
}
