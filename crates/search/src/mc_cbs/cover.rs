//! The heuristic: the least that robots' costs must rise in all, given a weighted conflict graph.

use hplan_world::{Steps, label_components};

/// One of two agents must pay so many more steps.
pub(super) type Dilemma = [(usize, Steps); 2];

/// After so many branches in one component, what has been proved so far must do.
const MAX_BRANCHES: u32 = 20_000;

pub(super) fn least_rise(agents: usize, dilemmas: &[Dilemma]) -> u64 {
    let others = |agent: u32| {
        let own = dilemmas.iter().filter(move |sides| sides.iter().any(|side| side.0 == agent as usize));
        own.flatten().map(|side| side.0 as u32)
    };
    let component = label_components(agents, others);
    let mut sorted = dilemmas.to_vec();
    sorted.sort_by_key(|[a, b]| (component[a.0], std::cmp::Reverse(a.1.min(b.1))));
    let mut rises = vec![0; agents];
    let least = |part: &[Dilemma]| {
        let mut branches = MAX_BRANCHES;
        (0..).take_while(|&total| !may_suffice(part, &mut rises, total, &mut branches)).count() as u64
    };
    sorted.chunk_by(|a, b| component[a[0].0] == component[b[0].0]).map(least).sum()
}

/// False only if `spare` more steps on top of `rises` cannot settle `dilemmas`.
fn may_suffice(dilemmas: &[Dilemma], rises: &mut [Steps], spare: Steps, branches: &mut u32) -> bool {
    let is_open = |sides: &Dilemma| sides.iter().all(|&(agent, steps)| rises[agent] < steps);
    let Some(first) = dilemmas.iter().position(is_open).filter(|_| *branches > 0) else { return true };
    *branches -= 1;
    dilemmas[first].iter().any(|&(agent, steps)| {
        let before = std::mem::replace(&mut rises[agent], steps);
        let left = spare.checked_sub(steps - before);
        let suffices = left.is_some_and(|left| may_suffice(&dilemmas[first + 1..], rises, left, branches));
        rises[agent] = before;
        suffices
    })
}

#[cfg(test)]
mod tests {
    use super::least_rise;

    #[test]
    fn one_robot_may_pay_for_several_conflicts() {
        let star = [[(0, 3), (1, 2)], [(0, 2), (2, 2)], [(0, 1), (3, 1)]];
        assert_eq!(least_rise(4, &star), 3);
        assert_eq!(least_rise(4, &star[..1]), 2);
        let triangle_and_pair = [[(0, 1), (1, 1)], [(1, 1), (2, 1)], [(2, 1), (0, 1)], [(3, 9), (4, 4)]];
        assert_eq!(least_rise(5, &triangle_and_pair), 6);
    }
}
