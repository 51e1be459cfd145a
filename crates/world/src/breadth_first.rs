//! Breadth-first distances and components, on any graph.

use std::collections::VecDeque;

use crate::roadmap::{Link, Steps, UNREACHABLE, Vertex};

/// Fills `distance` with the fewest steps from any seed, each seed starting at its own distance.
/// Vertices that already hold a distance are walls. `reached` sees each vertex as its distance is
/// settled, in order of distance, and ends the search by returning false.
pub fn breadth_first<I: Iterator<Item = Vertex>>(
    distance: &mut [Steps],
    seeds: impl IntoIterator<Item = Link>,
    next: impl Fn(Vertex) -> I,
    mut reached: impl FnMut(Vertex, Steps) -> bool,
) {
    let mut seeds: Vec<Link> = seeds.into_iter().collect();
    seeds.sort_by_key(|seed| std::cmp::Reverse(seed.steps));
    let (mut frontier, mut following) = (Vec::new(), Vec::new());
    let mut level = 0;
    loop {
        if frontier.is_empty() {
            let Some(seed) = seeds.last() else { return };
            level = seed.steps;
        }
        let mut visit = |vertex: Vertex, steps: Steps, list: &mut Vec<Vertex>| {
            if distance[vertex as usize] == UNREACHABLE {
                distance[vertex as usize] = steps;
                list.push(vertex);
            }
        };
        while let Some(seed) = seeds.pop_if(|seed| seed.steps == level) {
            visit(seed.vertex, level, &mut frontier);
        }
        for vertex in frontier.drain(..) {
            if !reached(vertex, level) {
                return;
            }
            next(vertex).for_each(|neighbour| visit(neighbour, level + 1, &mut following));
        }
        std::mem::swap(&mut frontier, &mut following);
        level += 1;
    }
}

/// Numbers the connected components of an undirected graph from 0, in order of lowest vertex.
pub fn label_components<I: Iterator<Item = Vertex>>(count: usize, next: impl Fn(Vertex) -> I) -> Vec<u32> {
    let mut label = vec![u32::MAX; count];
    let mut queue = VecDeque::new();
    let mut components = 0;
    for first in 0..count {
        if label[first] != u32::MAX {
            continue;
        }
        label[first] = components;
        queue.push_back(first as Vertex);
        while let Some(vertex) = queue.pop_front() {
            for neighbour in next(vertex) {
                if std::mem::replace(&mut label[neighbour as usize], components) == u32::MAX {
                    queue.push_back(neighbour);
                }
            }
        }
        components += 1;
    }
    label
}
