//! libMultiRobotPlanning's grid problems, read as a scenario of point robots.

use serde::Deserialize;

use crate::error::InputError;
use crate::geometry::Point;
use crate::movingai::wall;
use crate::scenario::{RobotSpec, Scenario, or_default};
use crate::yaml;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    map: Map,
    agents: Vec<Agent>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Map {
    dimensions: [u32; 2],
    #[serde(default, deserialize_with = "or_default")]
    obstacles: Vec<[i32; 2]>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Agent {
    name: Option<String>,
    start: [i32; 2],
    goal: [i32; 2],
}

pub(crate) fn parse(text: &str, source: &str) -> Result<Scenario, InputError> {
    let File { map, agents } = yaml::parse(text).map_err(|cause| InputError::new(source, cause))?;
    if map.dimensions.contains(&0) {
        return Err(InputError::at(source, "map.dimensions", "both must be above 0"));
    }
    let point = |[x, y]: [i32; 2]| Point::new(x.into(), y.into(), 0.0);
    let robots = agents.into_iter().enumerate().map(|(index, agent)| RobotSpec {
        name: agent.name.unwrap_or_else(|| format!("agent{index}")),
        start: point(agent.start),
        goals: vec![point(agent.goal)],
        ..RobotSpec::default()
    });
    let walls = map.obstacles.iter().map(|&square| wall(point(square), 1.0));
    Scenario::on_squares(map.dimensions.map(f64::from), walls.collect(), robots.collect(), source)
}
