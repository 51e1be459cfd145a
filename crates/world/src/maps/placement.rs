//! Where a mesh or a cloud stands in the scenario.

use schemars::JsonSchema;
use serde::Deserialize;

use super::require_factor;
use crate::geometry::{Bounds, Point, Vector, point_flaw, show};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Up {
    X,
    Y,
    Z,
}

pub(super) struct Placement {
    scale: Option<f64>,
    up: Up,
    offset: Vector,
}

impl Placement {
    pub(super) fn new(scale: Option<f64>, up: Option<Up>, offset: [f64; 3]) -> Result<Self, String> {
        require_factor("scale", scale.unwrap_or(1.0))?;
        point_flaw(&offset.into()).map_or(Ok(()), |flaw| Err(format!("`offset`: {flaw}")))?;
        Ok(Self { scale, up: up.unwrap_or(Up::Z), offset: offset.into() })
    }

    #[inline]
    pub(super) fn apply(&self, point: &Point) -> Point {
        let upright = match self.up {
            Up::X => Point::new(-point.y, -point.z, point.x),
            Up::Y => Point::new(point.x, -point.z, point.y),
            Up::Z => *point,
        };
        upright * self.scale.unwrap_or(1.0) + self.offset
    }

    /// Why a map that spans `whole` seems to be in another unit or another place than the workspace.
    pub(super) fn doubt(
        &self,
        what: &str,
        whole: &Bounds,
        is_missed: bool,
        region: &Bounds,
    ) -> Option<String> {
        let is_huge = whole.half_extents().amax() > 100.0 * region.half_extents().amax();
        let span = format!("the {what} spans {} to {}", show(&whole.min), show(&whole.max));
        match self.scale {
            None if is_huge => {
                Some(format!("{span}, unlike the workspace; give its `scale`, which is 1 for metres"))
            }
            None if is_missed => Some(format!(
                "{span}, and none of it is near the workspace; give its `offset`, or its `scale`, which is 1 for metres"
            )),
            _ => is_missed.then(|| {
                format!("{span}, and none of it is near the workspace; check `scale`, `up` and `offset`")
            }),
        }
    }
}
