//! What each mechanism of the grid planner is worth: the same flights with one switched off.

use std::path::PathBuf;

use hplan_swarm::{Mechanism, Options};
use hplan_world::{Method, Routing, Scenario};

use crate::Outcome;
use crate::run::{fly_with, heading};

#[derive(clap::Args)]
pub struct Ablation {
    /// Scenarios, or MovingAI problems as MAP:SCEN:AGENTS.
    #[arg(required = true)]
    problems: Vec<String>,
}

fn load(problem: &str) -> Result<Scenario, Box<dyn std::error::Error + Send + Sync>> {
    let parts: Vec<&str> = problem.split(':').collect();
    Ok(match parts[..] {
        [map, tasks, agents] => Scenario::load_movingai(map.as_ref(), tasks.as_ref(), Some(agents.parse()?))?,
        _ => Scenario::load(&PathBuf::from(problem))?,
    })
}

impl Ablation {
    pub fn run(self) -> Outcome {
        use Mechanism::{Crowds, Fallback, Guidance, Lns, Lookahead};
        heading(&["Problem", "All", "Flow", "Halo", "LNS", "Fallback", "Crowd PIBT", "Tolls", "Look-ahead"]);
        for problem in &self.problems {
            let mut variants = vec![(load(problem)?, Options::default()); 3];
            variants[1].0.set_routing(Routing::Greedy);
            variants[2].0.set_method(Method::Paper);
            for mechanism in [Lns, Fallback, Crowds, Guidance, Lookahead] {
                let mut variant = variants[0].clone();
                variant.1.without.push(mechanism);
                variants.push(variant);
            }
            print!("| {problem} |");
            for (scenario, options) in variants {
                match fly_with(&scenario, &options).map(|run| run.record.stats) {
                    Ok(it) => {
                        print!(" {:.2}, {} |", it.sum_of_costs as f64 / it.cost_bound as f64, it.makespan)
                    }
                    Err(error) if error.is::<hplan_swarm::Stuck>() => print!(" stuck |"),
                    Err(error) => return Err(error),
                }
            }
            println!();
        }
        Ok(())
    }
}
