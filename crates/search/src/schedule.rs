//! From moves that are made one at a time to paths on which robots move together.

use hplan_world::{Arc, Graph, Place, Spacing, Steps, Vertex};

use crate::agent::Path;
use crate::pibt::Pibt;

/// One robot's move along an edge.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hop {
    pub(crate) robot: u32,
    pub(crate) from: Vertex,
    pub(crate) to: Vertex,
}

impl Hop {
    fn place(self, graph: &Graph) -> Place {
        graph.place_between(self.from, self.to).expect("a hop follows an edge")
    }
}

/// The vertices at which a robot would be in the way of `arc`. Some may come twice.
pub(crate) fn covered(graph: &Graph, arc: Arc) -> impl Iterator<Item = Vertex> {
    graph.conflicts(arc.place).iter().filter_map(|place| place.as_vertex()).chain([arc.vertex])
}

/// Leaves out every round trip from a vertex that nobody else needed meanwhile.
pub(crate) fn without_round_trips(graph: &Graph, robots: usize, hops: &[Hop]) -> Vec<Hop> {
    let mut is_kept = vec![true; hops.len()];
    // The numbers of the hops so far that each robot made, and that needed each vertex.
    let (mut made, mut needed) = (vec![Vec::new(); robots], vec![Vec::<u32>::new(); graph.points().len()]);
    for (number, &hop) in (0..).zip(hops) {
        let (own, here) = (&mut made[hop.robot as usize], &mut needed[hop.to as usize]);
        while here.pop_if(|last| !is_kept[*last as usize]).is_some() {}
        let kept = here.iter().rev().copied().filter(|&earlier| is_kept[earlier as usize]);
        let departure = kept
            .take_while(|&earlier| hops[earlier as usize].robot == hop.robot)
            .find(|&earlier| hops[earlier as usize].from == hop.to);
        own.push(number);
        if let Some(departure) = departure {
            let trip = own.partition_point(|&earlier| earlier < departure)..;
            own.drain(trip).for_each(|dropped| is_kept[dropped as usize] = false);
        } else {
            let arc = Arc { vertex: hop.from, place: hop.place(graph) };
            covered(graph, arc).chain([hop.to]).for_each(|vertex| needed[vertex as usize].push(number));
        }
    }
    hops.iter().zip(is_kept).filter_map(|(&hop, is_kept)| is_kept.then_some(hop)).collect()
}

/// Paths in the making.
pub(crate) struct Schedule<'a> {
    pibt: &'a Pibt<'a>,
    pub(crate) paths: Vec<Path>,
    /// By place: the first step in which a robot may move along it or, if it is a point, onto it.
    free_from: Vec<Steps>,
}

impl<'a> Schedule<'a> {
    pub(crate) fn new(pibt: &'a Pibt<'a>) -> Self {
        let paths = pibt.agents.iter().map(|agent| vec![agent.start]).collect();
        let mut this = Self { pibt, paths, free_from: vec![0; pibt.graph.place_limit()] };
        (0..).zip(pibt.agents).for_each(|(robot, agent)| this.arrive(robot, agent.start, 0));
        this
    }

    /// Makes `hop` as soon as every earlier move in its way is over. Point robots that make a
    /// `round` of PIBT together may turn in a ring, so their moves keep to its step.
    pub(crate) fn add(&mut self, hop: Hop, round: Option<Steps>) {
        let (graph, ready) = (self.pibt.graph, self.paths[hop.robot as usize].len() as Steps - 1);
        let step;
        if graph.spacing() == Spacing::Point {
            step = round.unwrap_or_else(|| ready.max(self.free_from[Place::vertex(hop.to).index()]));
            self.free_from[Place::vertex(hop.from).index()] = step;
        } else {
            step = ready.max(self.free_from[hop.place(graph).index()]);
            self.hold(hop.place(graph), step + 1);
        }
        let path = &mut self.paths[hop.robot as usize];
        path.resize(step as usize + 1, hop.from);
        path.push(hop.to);
        self.arrive(hop.robot, hop.to, step + 1);
    }

    /// A robot that leaves is gone after the step at which it arrives.
    fn arrive(&mut self, robot: u32, vertex: Vertex, step: Steps) {
        if self.pibt.is_gone(robot, vertex) {
            self.hold(Place::vertex(vertex), step + Steps::from(self.pibt.graph.spacing() != Spacing::Point));
        }
    }

    fn hold(&mut self, place: Place, until: Steps) {
        for other in self.pibt.graph.conflicts(place) {
            self.free_from[other.index()] = self.free_from[other.index()].max(until);
        }
    }
}
