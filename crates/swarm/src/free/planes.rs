//! Turns everything near a trajectory into half-spaces, each of which one point of its curve must keep to.

use hplan_world::{Bounds, Keepout, Plane, Point, Segment, Span, Steps, Track, Vector};

use super::space::{Occupant, Scene};
use crate::tuning::TUNING;

/// What each of a span's Bézier points takes from its four control points.
const BEZIER: [[f64; 4]; 4] = [
    [1.0 / 6.0, 4.0 / 6.0, 1.0 / 6.0, 0.0],
    [0.0, 2.0 / 3.0, 1.0 / 3.0, 0.0],
    [0.0, 1.0 / 3.0, 2.0 / 3.0, 0.0],
    [0.0, 1.0 / 6.0, 4.0 / 6.0, 1.0 / 6.0],
];

/// A weighted sum of the control points of one step must be on the free side of a plane.
#[derive(Clone, Copy, Debug)]
pub(super) struct HalfSpace {
    pub(super) step: Steps,
    pub(super) weights: [f64; 4],
    pub(super) plane: Plane,
}

/// Finds the half-spaces that a trajectory is within `near_m` of leaving.
pub(super) struct Fitter<'a> {
    pub(super) scene: &'a Scene<'a>,
    pub(super) track: &'a Track,
    pub(super) near_m: f64,
    pub(super) found: &'a mut Vec<HalfSpace>,
}

impl Fitter<'_> {
    /// Keeps `span`, which is the robot's own or relative to another's, `buffer_m` beyond `plane`.
    fn add(&mut self, step: Steps, span: &Span, plane: Plane, buffer_m: f64) {
        let own = self.track.span(step);
        for ((point, own), weights) in span.0.iter().zip(own.0).zip(BEZIER) {
            let slack_m = plane.gap_m(point) - buffer_m;
            if slack_m < self.near_m {
                let plane = Plane { offset: plane.normal.dot(&own.coords) - slack_m, ..plane };
                self.found.push(HalfSpace { step, weights, plane });
            }
        }
    }

    /// The buffer grows with speed, as what the optimizer leaves of a violation does.
    fn buffer_m(&self) -> f64 {
        TUNING.buffer_m.max(self.scene.space.stride_m() / 40.0)
    }

    pub(super) fn obstacles(&mut self) {
        let (space, kind, buffer_m) = (self.scene.space, self.scene.kind(), self.buffer_m());
        let (world, start) = (space.world, Segment::at(self.track.span(self.scene.from).0[0]));
        for step in self.scene.from..self.track.rest_step() {
            let span = self.track.span(step);
            let around = span.bounds().grown(Vector::repeat(self.near_m + buffer_m));
            let mut avoid = |keepout: Keepout| {
                self.add(step, &span, keepout.plane(&span.chord(), world.workspace()), buffer_m)
            };
            world.for_each_keepout(kind, &around, &mut avoid);
            space.no_fly.any_box_near(&around.grown(world.body_extents()), |bounds, _| {
                if !world.enters(&start, bounds) {
                    avoid(world.keepout_of(bounds));
                }
                false
            });
            let is_near = |held: &&Segment| around.grown(world.spacing().reach()).meets(&held.bounds());
            for held in space.no_fly.held().iter().filter(is_near) {
                avoid(world.keepout_between(kind, 0).swept(held));
            }
        }
    }

    pub(super) fn robots(&mut self) {
        let buffer_m = self.buffer_m();
        let (scene, track) = (self.scene, self.track);
        for_each_encounter(scene, track, self.near_m + buffer_m, |other, steps, plane| {
            for step in steps {
                self.add(step, &track.span(step).relative_to(&other.track.span(step)), plane, buffer_m);
            }
        });
    }

    /// Makes the curve pass each of `vias`. Each comes with the step in which it last came nearest.
    pub(super) fn vias(&mut self, vias: &mut [(Point, Steps)]) {
        for (via, nearest) in vias {
            let steps = nearest.saturating_sub(3).max(self.scene.from)..=*nearest + 3;
            let approach = |step: Steps| {
                let span = self.track.span(step);
                let along = span.chord().nearest(via);
                (step, along, *via - span.at(along))
            };
            let Some((step, along, miss)) =
                steps.map(approach).min_by(|a, b| a.2.norm().total_cmp(&b.2.norm()))
            else {
                continue;
            };
            *nearest = step;
            if let Some(normal) = miss.try_normalize(1e-9) {
                let rest = 1.0 - along;
                let blend =
                    [rest.powi(3), 3.0 * rest * rest * along, 3.0 * rest * along * along, along.powi(3)];
                let weights =
                    std::array::from_fn(|index| (0..4).map(|at| blend[at] * BEZIER[at][index]).sum());
                let plane = Plane {
                    normal,
                    offset: normal.dot(&via.coords) - (TUNING.via_m - 2.0 * TUNING.buffer_m),
                };
                self.found.push(HalfSpace { step, weights, plane });
            }
        }
    }
}

/// Visits the steps in which `track` is within `near_m` of another robot, with a plane between the two
/// as that robot sees it. Steps in which it flies through the other share one plane, or they would
/// push it out to different sides.
fn for_each_encounter(
    scene: &Scene,
    track: &Track,
    near_m: f64,
    mut visit: impl FnMut(&Occupant, std::ops::RangeInclusive<Steps>, Plane),
) {
    let (world, near) = (scene.space.world, Vector::repeat(near_m));
    for (_, other) in scene.others_near(track.bounds().grown(near)) {
        let (keepout, within) =
            (Keepout::between(other.spacings(scene.space, scene.kind())), scene.reach(other) + near);
        let relative = |step: Steps| track.span(step).relative_to(&other.track.span(step));
        let plane = |first: Steps, chord: &Segment| {
            let (workspace, there) = (world.workspace(), other.track.at(first).coords);
            keepout.plane(chord, &Bounds { min: workspace.min - there, max: workspace.max - there })
        };
        let mut through: Option<(Steps, Steps, Segment)> = None;
        for step in
            track.steps_near(&other.track, scene.from..other.until, (within, other.stride_m(scene.space)))
        {
            let span = relative(step);
            if !span.bounds().grown(within).contains(&Point::origin()) {
                continue;
            }
            let (chord, own) = (span.chord(), plane(step, &span.chord()));
            let is_through = own.gap_m(&chord.from).min(own.gap_m(&chord.to)) < -TUNING.buffer_m;
            match &mut through {
                Some((_, last, whole)) if is_through && *last + 1 == step => {
                    (*last, whole.to) = (step, chord.to)
                }
                _ if is_through => {
                    if let Some((first, last, whole)) = through.replace((step, step, chord)) {
                        visit(other, first..=last, plane(first, &whole));
                    }
                }
                _ => visit(other, step..=step, own),
            }
        }
        if let Some((first, last, whole)) = through {
            visit(other, first..=last, plane(first, &whole));
        }
    }
}

/// How far, added up over all the robots that it flies through, `track` would have to swerve.
pub(super) fn overlap_m(scene: &Scene, track: &Track) -> f64 {
    let mut sum_m = 0.0;
    for_each_encounter(scene, track, 0.0, |other, steps, plane| {
        let gap_m = |step: Steps| plane.gap_m(&track.span(step).relative_to(&other.track.span(step)).at(0.5));
        sum_m -= steps.map(gap_m).fold(0.0, f64::min);
    });
    sum_m
}
