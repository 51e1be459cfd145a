//! The roadmap that hplan chooses. It is the plain grid where that misses nothing. Otherwise it keeps
//! the lattice points that are in the open, places vertices around obstacles and in lanes, and bridges
//! every opening that is still missing. `docs/scenario.md` says what it promises.

mod bridges;
mod draft;
mod placement;
mod space;
mod survey;

use crate::geometry::{Point, Segment, Vector};
use crate::obstacles::Obstacles;
use crate::roadmap::{Roadmap, Vertex};
use crate::scenario::{Drone, Motion, Scenario};
use crate::world::{LINK_REACH, MAX_LINK_STEPS};
use bridges::crossings;
use draft::Draft;
use placement::{LANE_SPACING, Placement};
use space::Space;
use survey::{Lee, Survey, is_plain, voxels_near_obstacles};

/// A robot with less clearance than this scrapes the wall.
const SCRAPING_M: f64 = 0.005;
/// With more vertices, searches need a closer estimate of distance than the straight line. Nearly all
/// edges still follow the axes.
const LARGE: usize = 20_000;

/// The roadmap for one kind of `drone`, from a lattice of this `pitch`.
pub(crate) fn fitted(scenario: &Scenario, obstacles: &Obstacles, drone: &Drone, pitch: Vector) -> Roadmap {
    let space = Space::new(scenario.workspace, obstacles, drone);
    let lattice = Roadmap::lattice(&space.workspace, pitch, |motion| space.keeps(0.0, motion));
    let voxels = voxels_near_obstacles(&space, &pitch);
    let is_centred = || !lattice.points().iter().any(|&point| scrapes_in_lane(&space, point));
    if voxels.iter().all(|voxel| is_plain(&space, voxel, &pitch)) && is_centred() {
        return lattice;
    }
    let longest_m = match scenario.dynamics() {
        Some(dynamics) if dynamics.motion == Motion::Grid => dynamics.longest_move_m,
        // A gap in a lane must be bridged in one move, if there is no room for a vertex in it.
        _ => (LINK_REACH * pitch.max()).max(2.1 * LANE_SPACING * 2.0 * space.ample_m),
    };
    let fitting = Fitting { space: &space, drone, pitch, longest_m };
    let lees: Vec<Lee> = scenario.solids().map(|obstacle| Lee::of(obstacle, &drone.body)).collect();
    let survey = Survey::new(&space, &voxels, &lees, &[]);
    let unseen_ends = |draft: &Draft| -> Vec<Point> {
        let own = scenario
            .robots
            .iter()
            .filter(|robot| scenario.planned_drone_of(robot).is_some_and(|it| drone.contains(&it)));
        let ends = own.flat_map(|robot| robot.goals.iter().chain([&robot.start]));
        let ends = ends.chain(scenario.formations.iter().flat_map(|formation| &formation.points)).copied();
        let is_free = |&end: &Point| space.workspace.contains(&end) && space.sees(end, end);
        ends.filter(is_free).filter(|&end| draft.seen_from(&space, end).is_none()).collect()
    };
    let plain = fitting.copy_of(&lattice);
    if is_centred() && fitting.misses_nothing(&survey, &plain) && unseen_ends(&plain).is_empty() {
        return lattice;
    }
    let mut draft = fitting.draft(&survey, &[]);
    // The roadmap depends on starts and goals only if one is tucked away where no vertex sees it.
    let hidden = unseen_ends(&draft);
    if !hidden.is_empty() {
        draft = fitting.draft(&Survey::new(&space, &voxels, &lees, &hidden), &hidden);
    }
    let (points, edges) = draft.finish();
    let is_large = points.len() > LARGE && scenario.motion() == Motion::Free;
    let roadmap = Roadmap::scattered(points, &edges, pitch.max());
    if is_large { roadmap.estimated_along_axes(pitch.max()) } else { roadmap }
}

/// Whether `point` is close to one wall of a narrow lane, and could be well clear of both.
fn scrapes_in_lane(space: &Space, point: Point) -> bool {
    !space.keeps(space.ample_m / 3.0, &Segment::at(point)) && {
        let best_m = space.centred(point).1;
        best_m < space.ample_m && space.clearance_m(&Segment::at(point)) < best_m / 2.0
    }
}

struct Fitting<'a> {
    space: &'a Space<'a>,
    drone: &'a Drone,
    pitch: Vector,
    /// The longest edge that may be made.
    longest_m: f64,
}

impl Fitting<'_> {
    /// A link to the finished roadmap reaches at least this far.
    fn sight_m(&self) -> f64 {
        f64::from(MAX_LINK_STEPS) * self.pitch.max()
    }

    fn copy_of(&self, roadmap: &Roadmap) -> Draft {
        let mut draft = Draft::new(self.longest_m, self.sight_m());
        roadmap.points().iter().for_each(|&point| _ = draft.add(point));
        roadmap.edges().for_each(|[a, b]| draft.join(a, b));
        draft
    }

    /// A place at or beside `point` that no vertex sees, unless it is only a crack.
    fn blind_spot(&self, draft: &Draft, point: Point) -> Option<Point> {
        let is_unseen = |&point: &Point| draft.seen_from(self.space, point).is_none();
        let is_roomy = |&point: &Point| self.space.keeps(SCRAPING_M, &Segment::at(point));
        let unseen = Some(point).filter(is_unseen)?;
        Some(unseen)
            .filter(is_roomy)
            .or_else(|| Some(self.space.centred(unseen).0).filter(is_roomy).filter(is_unseen))
    }

    /// Whether `draft` sees all free space, and has no long way round an opening.
    fn misses_nothing(&self, survey: &Survey, draft: &Draft) -> bool {
        let space = self.space;
        let sees: Vec<_> = survey.points.iter().map(|&point| draft.seen_from(space, point)).collect();
        let limit_m = |length_m: f64| 2.0 * (length_m + self.pitch.max());
        survey
            .points
            .iter()
            .zip(&sees)
            .all(|(&point, vertex)| vertex.is_some() || self.blind_spot(draft, point).is_none())
            && !crossings(space, survey, draft, &sees).iter().any(|it| it.is_missing(space, draft, limit_m))
    }

    /// A roadmap from which the survey's points can be seen, and those of `hidden` too.
    fn draft(&self, survey: &Survey, hidden: &[Point]) -> Draft {
        let space = self.space;
        let is_open = |motion: &Segment| {
            space.keeps(if motion.from == motion.to { space.ample_m } else { space.ample_m / 3.0 }, motion)
        };
        let mut draft = self.copy_of(&Roadmap::lattice(&space.workspace, self.pitch, is_open));
        let (first, placement) =
            (draft.points.len() as Vertex, Placement::new(space, &self.drone.separation, &self.pitch));
        placement.add_vertices(survey, &mut draft);
        placement.add_edges(&mut draft, first);
        placement.even_out(&mut draft, first);
        for point in survey.by_clearance().into_iter().map(|number| survey.points[number]) {
            let spot = if hidden.contains(&point) {
                draft.seen_from(space, point).is_none().then_some(point)
            } else {
                self.blind_spot(&draft, point)
            };
            if let Some(point) = spot {
                let stays_in_sight =
                    |_, to: Point| (to - point).norm() <= self.pitch.max() && space.sees(point, to);
                draft.add(space.centred_by(point, stays_in_sight).0);
            }
        }
        let sees: Vec<_> = survey.points.iter().map(|&point| draft.seen_from(space, point)).collect();
        let first = draft.points.len() as Vertex;
        for crossing in crossings(space, survey, &draft, &sees) {
            if crossing.is_missing(space, &draft, |length_m| 1.5 * length_m + 0.5 * self.pitch.max()) {
                crossing.build(space, &mut draft);
            }
        }
        placement.thin_out(&mut draft, first);
        placement.even_out(&mut draft, first);
        draft
    }
}
