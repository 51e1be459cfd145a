//! Finding the conflicts of two paths, and the constraints that split them.

use hplan_world::{Graph, Place, Spacing, Steps, Vertex};

use crate::agent::Agent;
use crate::timetable::{Timetable, occupied};

/// A robot may not be on this vertex at this step, or on this edge during it.
pub(crate) type Constraint = (Place, Steps);

/// Two robots' conflict in one step.
#[derive(Clone, Copy)]
pub(crate) struct Meeting {
    pub(crate) step: Steps,
    /// What each occupies.
    pub(crate) places: [Place; 2],
    /// Every solution obeys one of these, each for its own robot.
    pub(crate) core: [Constraint; 2],
}

/// Every conflict of two paths, in order.
pub(crate) fn meetings(graph: &Graph, pair: [(&Agent, &[Vertex]); 2]) -> impl Iterator<Item = Meeting> {
    let first = pair[0].0.start_step.max(pair[1].0.start_step);
    let last = pair.iter().map(|(agent, path)| agent.last_step(path)).fold(first, Steps::max);
    let meet = |a: Place, b: Place| graph.conflicts(a).contains(&b);
    (first..=last).filter_map(move |step| {
        let ends = pair.map(|(agent, path)| [agent.vertex_at(path, step), agent.vertex_at(path, step + 1)]);
        let [a, b] = ends.map(|[from, to]| graph.place_between(from, to).expect("a path follows edges"));
        let point = graph.spacing() == Spacing::Point;
        if !point && !meet(a, b) {
            return None;
        }
        // A vertex constraint rules out every way onto that vertex, so it is the stronger.
        let times: &[[usize; 2]] = if point { &[[0, 0], [1, 1]] } else { &[[1, 1], [1, 0], [0, 1], [0, 0]] };
        let at = |robot: usize, end: usize| (Place::vertex(ends[robot][end]), step + end as Steps);
        let on_vertices = times.iter().map(|&[i, j]| [at(0, i), at(1, j)]).find(|[p, q]| meet(p.0, q.0));
        let forbid = |place: Place| (place, step + Steps::from(place.as_vertex().is_some()));
        let core = on_vertices.or_else(|| meet(a, b).then(|| [forbid(a), forbid(b)]))?;
        Some(Meeting { step, places: [a, b], core })
    })
}

/// The places that conflict with `place`, for the kind of robot that uses `theirs`.
pub(crate) fn rivals(graph: &Graph, place: Place, theirs: Place) -> Vec<Place> {
    let kind = graph.kind(theirs);
    graph.conflicts(place).iter().copied().filter(|&other| graph.kind(other) == kind).collect()
}

/// The sorted constraints that keep a swept robot off `places` throughout `step`.
pub(crate) fn kept_off(graph: &Graph, mut places: Vec<Place>, step: Steps) -> Vec<Constraint> {
    places.sort_unstable();
    places.dedup();
    let mut constraints = Vec::new();
    for &place in &places {
        if place.as_vertex().is_some() {
            constraints.extend([(place, step), (place, step + 1)]);
        } else if graph.ends(place).iter().all(|&end| places.binary_search(&Place::vertex(end)).is_err()) {
            constraints.push((place, step));
        }
    }
    constraints
}

/// The agents whose paths in `table` are in the way of `path`, each once.
pub(crate) fn in_the_way(graph: &Graph, table: &Timetable, first_step: Steps, path: &[Vertex]) -> Vec<usize> {
    let mut owners = Vec::new();
    for ((place, from, to), &vertex) in occupied(graph, first_step, path).zip(path) {
        for spans in [table.spans(place), table.spans(Place::vertex(vertex))] {
            let overlapping = spans.iter().filter(|span| span.from <= to && from <= span.to);
            owners.extend(overlapping.filter_map(|span| span.owner()));
        }
    }
    owners.sort_unstable();
    owners.dedup();
    owners
}
