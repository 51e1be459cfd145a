//! Extra gates for faces that have few: local goals sampled on the face, as in the paper.

use std::collections::BTreeMap;

use hplan_world::{Point, Segment, Spacing, Vector, Vertex};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{Gate, LocalGoal, Partition, Piece};

/// The gates that a face should have in each direction.
const WANTED: usize = 2;
const TRIES: usize = 24;
/// A local goal lies this far inside its cell, in grid spacings, so that rounding cannot move it out.
const INSET: f64 = 1e-3;

pub(super) fn sample(partition: &Partition, seed: u64) -> Vec<LocalGoal> {
    // A roadmap that someone drew says where robots may fly, so it gets no new lanes.
    if partition.world.spacing() == Spacing::Point || !partition.world.roadmap().is_grid() {
        return Vec::new();
    }
    // For each ordered pair of pieces: the edges between them, and how many are gates that way.
    let mut faces: BTreeMap<[Piece; 2], (Vec<Gate>, usize)> = BTreeMap::new();
    for gate in partition.gates() {
        for (edge, counts) in [(gate, 1), (Gate { tail: gate.head, head: gate.tail }, 0)] {
            let face = faces.entry([edge.tail, edge.head].map(|end| partition.piece_of(end))).or_default();
            face.0.push(edge);
            face.1 += counts;
        }
    }
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let mut goals: Vec<LocalGoal> = Vec::new();
    for (edges, mut gates) in faces.into_values() {
        for _ in 0..TRIES {
            let Some(&edge) = edges.choose(&mut rng).filter(|_| gates < WANTED) else { break };
            let point = point_on_face(partition, edge, &mut rng);
            let goal = join(partition, edge, point)
                .filter(|goal| goals.iter().all(|other| are_apart(partition, goal, other)));
            gates += usize::from(goal.is_some());
            goals.extend(goal);
        }
    }
    goals
}

/// The first local goal that leads into no other cell, or that breaks P1 to P3.
pub(super) fn first_unsound(partition: &Partition) -> Option<usize> {
    let goals = &partition.layout.local_goals;
    let is_sound = |index: usize, goal: &LocalGoal| {
        let [from, own, to] = [goal.from, goal.point, goal.to].map(|point| partition.cell_at(&point));
        from == own
            && own != to
            && partition.vertex_at(&goal.from).is_some_and(|from| stays_clear(partition, from, goal.point))
            && goals[..index].iter().all(|other| are_apart(partition, goal, other))
    };
    goals.iter().enumerate().position(|(index, goal)| !is_sound(index, goal))
}

fn point_on_face(partition: &Partition, near: Gate, rng: &mut Pcg64Mcg) -> Point {
    let (grid, workspace) = (partition.world.roadmap().spacing(), partition.world.workspace());
    let loose = partition.point(near.tail) + Vector::from_fn(|_, _| rng.random_range(-grid..grid));
    let inside = loose.sup(&workspace.min).inf(&workspace.max);
    let (normal, depth) =
        partition.scores.face(partition.cell_of(near.tail), partition.cell_of(near.head), &inside);
    inside - normal * (depth - INSET * grid)
}

/// Joins `point` to a vertex on each side, if that makes a new lane and keeps P1 to P3.
fn join(partition: &Partition, near: Gate, point: Point) -> Option<LocalGoal> {
    let world = &partition.world;
    if partition.cell_at(&point) != partition.cell_of(near.tail)
        || world.check_move(&Segment::at(point)).is_err()
    {
        return None;
    }
    let links = world.links(&point);
    let beside = |end: Vertex| {
        let direct = links.iter().filter(|link| link.steps == 1).map(|link| link.vertex);
        direct.filter(move |&vertex| partition.piece_of(vertex) == partition.piece_of(end))
    };
    // Two moves apart: not a copy of a gate, and no short cut that would beat the lower bounds.
    let two_apart = |from: Vertex, to: Vertex| {
        partition.neighbours(from).iter().any(|&v| partition.neighbours(v).contains(&to))
    };
    let mut pairs = beside(near.tail).flat_map(|from| beside(near.head).map(move |to| (from, to)));
    let (from, to) = pairs.find(|&(from, to)| two_apart(from, to) && stays_clear(partition, from, point))?;
    Some(LocalGoal { point, from: partition.point(from), to: partition.point(to) })
}

/// Whether a robot at `point` is clear of every vertex and gate, and one on its way there is clear
/// of everything in other cells.
fn stays_clear(partition: &Partition, from: Vertex, point: Point) -> bool {
    let (roadmap, spacing) = (partition.world.roadmap(), partition.world.spacing());
    let approach = Segment::new(partition.point(from), point);
    let around = approach.bounds().grown(spacing.reach().add_scalar(roadmap.spacing()));
    let is_foreign = |vertex: Vertex| partition.cell_of(vertex) != partition.cell_of(from);
    roadmap.vertices_in(&around).all(|vertex| {
        let clear = |&next: &Vertex| {
            let edge = Segment::new(roadmap.point(vertex), roadmap.point(next));
            !spacing.conflict(&if is_foreign(next) { approach } else { Segment::at(point) }, &edge)
        };
        !spacing.overlap(&point, &roadmap.point(vertex))
            && (!is_foreign(vertex) || roadmap.neighbours(vertex).iter().chain([&vertex]).all(clear))
    })
}

fn are_apart(partition: &Partition, a: &LocalGoal, b: &LocalGoal) -> bool {
    let approach = |goal: &LocalGoal| Segment::new(goal.from, goal.point);
    !partition.world.spacing().conflict(&approach(a), &approach(b))
}
