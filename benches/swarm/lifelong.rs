//! Endless operation: each robot is sent to a fresh random point as soon as it arrives.

use std::path::PathBuf;
use std::time::Instant;

use hplan_search::Rng;
use hplan_swarm::{Options, Simulation};
use hplan_world::{Point, Problem, Scenario, Spacing, Vector};
use rand::seq::IndexedRandom;
use rand::{Rng as _, SeedableRng};

use crate::Outcome;
use crate::run::{heading, memory_mb};

#[derive(clap::Args)]
pub struct Lifelong {
    /// A scenario, or a MovingAI map with --scen.
    problem: PathBuf,
    #[arg(long)]
    scen: Option<PathBuf>,
    #[arg(long)]
    agents: Option<usize>,
    #[arg(long, default_value_t = 7200)]
    steps: u32,
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

/// A vertex, or for shaped robots a point near one. The executor refuses those that will not do.
fn random_goal(problem: &Problem, rng: &mut Rng) -> Point {
    let roadmap = problem.world().roadmap();
    let spread = if problem.world().spacing() == Spacing::Point { 0.0 } else { roadmap.spacing() };
    roadmap.points().choose(rng).expect("a roadmap has vertices")
        + Vector::from_fn(|_, _| spread * (rng.random::<f64>() - 0.5))
}

impl Lifelong {
    pub fn run(self) -> Outcome {
        let problem = Problem::new(match &self.scen {
            Some(tasks) => Scenario::load_movingai(&self.problem, tasks, self.agents)?,
            None => Scenario::load(&self.problem)?,
        })?;
        let mut options = Options::default();
        (options.seed, options.keeps_paths) = (self.seed, false);
        let (mut simulation, mut rng) = (Simulation::new(&problem, &options), Rng::seed_from_u64(self.seed));
        // For each robot, the goals it had left when last seen, and the step at which that changed.
        let mut seen = vec![(0, 0); problem.tasks().len()];
        let (began, tenth, mut reached) = (Instant::now(), self.steps.div_ceil(10), 0);
        heading(&["Tenth", "Goals a step", "Longest time to a goal, steps", "Memory, MB"]);
        for number in 1..=10 {
            let mut longest = 0;
            for _ in 0..tenth {
                simulation.step();
                let fleet = simulation.executor_mut();
                let step = fleet.step();
                let states: Vec<(String, usize)> =
                    fleet.robots(0.0).map(|robot| (robot.name.to_owned(), robot.goals_left)).collect();
                for ((name, goals_left), (known, since)) in states.into_iter().zip(&mut seen) {
                    longest = longest.max(step - *since);
                    *since = if goals_left < *known { step } else { *since };
                    *known = goals_left;
                    if goals_left == 0
                        && (0..100)
                            .any(|_| fleet.set_goals(&name, &[random_goal(&problem, &mut rng)]).is_ok())
                    {
                        *known = 1;
                    }
                }
                fleet.take_events();
            }
            let before = std::mem::replace(&mut reached, simulation.executor().stats().goals_reached);
            println!(
                "| {number} | {:.2} | {longest} | {:.1} |",
                (reached - before) as f64 / f64::from(tenth),
                memory_mb("VmRSS")
            );
        }
        let steps = f64::from(10 * tenth);
        println!(
            "\n{:.2} goals a step, at {:.0} ms a step",
            reached as f64 / steps,
            1e3 * began.elapsed().as_secs_f64() / steps
        );
        println!("{:?}", simulation.executor().stats());
        Ok(())
    }
}
