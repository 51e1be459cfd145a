//! One of a cell's robots, on the round's graph.

use hplan_cells::Partition;
use hplan_search::Path;
use hplan_world::{Link, Steps, Vertex};

use super::exits::ExitSurveys;
use crate::joiner::Joiner;
use crate::region::Region;
use crate::wire::{Charge, View};

/// A vertex at which a robot's task in this region is done.
#[derive(Clone, Copy, Debug)]
pub(super) struct End {
    pub(super) vertex: Vertex,
    /// The steps still to fly from there, and a charge for likely waits.
    pub(super) beyond: Steps,
    /// The steps to there from the robot's start.
    pub(super) distance: Steps,
    /// The partition's vertex across the gate, unless this is the goal itself.
    pub(super) head: Option<Vertex>,
    /// Whether it is open even if no robot at a gate goes on.
    pub(super) is_firm: bool,
}

pub(super) struct Robot<'a> {
    pub(super) charge: &'a Charge,
    pub(super) start: Vertex,
    /// Counted from the view's `from_step`, as all steps here are.
    pub(super) start_step: Steps,
    /// Whether it starts at another cell's vertex, to cross in.
    pub(super) is_arriving: bool,
    /// Its admitted path.
    pub(super) incumbent: Path,
    /// The joined vertices that it may use.
    pub(super) private: Vec<Vertex>,
    pub(super) goal: Option<Vertex>,
    /// Its ends that are open and near enough, cheapest first.
    pub(super) ends: Vec<End>,
    /// Whether it can get to any vertex of the region.
    pub(super) can_enter: bool,
    pub(super) to_go: Option<Steps>,
}

impl<'a> Robot<'a> {
    /// Joins its admitted path, start and goal to the region. Its ends are found later.
    pub(super) fn join(
        (partition, region): (&Partition, &Region),
        joiner: &mut Joiner,
        view: &View,
        charge: &'a Charge,
        surveys: &ExitSurveys,
    ) -> Self {
        joiner.kind = partition.kind_of(charge.anchor);
        let track = charge.track.since(charge.free_from);
        let incumbent = joiner.chain(track.points.iter().copied());
        joiner.open(incumbent.iter().copied(), true);
        let (start, from) = (incumbent[0], track.points[0]);
        let mut private = incumbent.clone();
        let foreign = partition.vertex_for(joiner.kind, &from).filter(|_| start >= region.size());
        if let Some(tail) = foreign {
            let heads = partition.neighbours(tail).iter().map(|&vertex| Link { vertex, steps: 1 });
            private.extend(joiner.link(from, &heads.collect::<Vec<Link>>(), false));
        } else if start >= region.size() {
            private.extend(joiner.link_start(from));
        }
        let goal = charge.goal.zip(surveys.of(charge.robot)).and_then(|(goal, survey)| {
            let approach = joiner.link(goal, &survey.approaches, true);
            let vertex = approach.first().copied().or((goal == from && foreign.is_none()).then_some(start));
            private.extend(approach);
            vertex
        });
        private.retain(|&vertex| vertex >= region.size());
        let (start_step, is_arriving) = (charge.free_from - view.from_step, foreign.is_some());
        let (ends, can_enter, to_go) = (Vec::new(), false, None);
        Self { charge, start, start_step, is_arriving, incumbent, private, goal, ends, can_enter, to_go }
    }

    pub(super) fn end_at(&self, vertex: Vertex) -> Option<&End> {
        self.ends.iter().find(|end| end.vertex == vertex)
    }

    pub(super) fn firm_ends(&self) -> impl Iterator<Item = &End> + Clone {
        self.ends.iter().filter(|end| end.is_firm)
    }

    /// The vertex at which its route will begin, if it is off the roadmap and that route is still
    /// on its way. Any other move might have to be undone.
    pub(super) fn first_move(&self, region: &Region) -> Option<Vertex> {
        let Charge { route, waited, anchor, goal, .. } = self.charge;
        let is_setting_out =
            route.is_empty() && *waited == 0 && goal.is_some() && self.goal != Some(self.start);
        region.local(*anchor).filter(|_| {
            is_setting_out && !region.doors.is_empty() && self.start >= region.size() && !self.is_arriving
        })
    }

    pub(super) fn could_do_no_better(&self, path: &Path) -> bool {
        let cost = self.end_at(path[path.len() - 1]).map(|end| path.len() as Steps - 1 + end.beyond);
        cost.is_some() && cost == self.to_go
    }

    pub(super) fn rests_at(&self) -> Vertex {
        self.incumbent[self.incumbent.len() - 1]
    }
}
