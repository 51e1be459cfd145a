//! The partition node, which alone reads the scenario's file.

use hplan_cells::Partition;
use hplan_flight::drones::problem_for_drones;
use hplan_world::{InputError, Motion, Problem, Scenario};
use r2r::hplan_msgs::srv::GetPartition;

use crate::bridge::Reach;
use crate::host::Host;
use crate::parameters::Parameters;
use crate::process::{Failure, Stop, offload};
use crate::{stage, topics};

pub async fn run(mut stop: Stop) -> Result<(), Failure> {
    stop.or(serve()).await.map(drop)
}

async fn serve() -> Result<(), Failure> {
    let mut host = Host::new("partition")?;
    let mut parameters = Parameters::of(&host)?;
    let scenario =
        parameters.path("scenario")?.ok_or_else(|| parameters.refuse("scenario", "it is not set"))?;
    let saved = parameters.path("partition_file")?;
    let motion = match parameters.text("motion", "")?.as_str() {
        "" => None,
        "grid" => Some(Motion::Grid),
        "free" => Some(Motion::Free),
        other => return Err(parameters.refuse("motion", format!("{other:?} is not grid or free"))),
    };
    let margin_m = Some(parameters.number("tracking_margin_m", 0.0, 0.0..=100.0)?).filter(|&it| it > 0.0);
    let seed = parameters.whole("seed", 0, 0..=u32::MAX)?.into();
    let flies_drones = Reach::read(&mut parameters)?.is_some();
    let crazyflies = parameters.path("crazyflies")?;
    parameters.finish(&mut host)?;
    let publisher = host.node.create_publisher(topics::PARTITION, topics::latched())?;
    let spinner = host.spin()?;

    let divide = move || -> Result<_, InputError> {
        let mut scenario = Scenario::load(&scenario)?;
        scenario.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        motion.map_or(Ok(()), |motion| scenario.set_motion(motion))?;
        margin_m.map_or(Ok(()), |margin_m| scenario.set_tracking_margin(margin_m))?;
        let problem = if flies_drones {
            // A partition that was saved with a smaller margin must still open.
            let opens =
                |problem: &Problem| saved.as_ref().is_some_and(|path| Partition::load(problem, path).is_ok());
            problem_for_drones(scenario, crazyflies.as_deref(), opens)?
        } else {
            Problem::new(scenario)?
        };
        let partition = Partition::load_or_compute(&problem, saved.as_deref(), seed)?;
        Ok(stage::describe(&problem, &partition, seed))
    };
    let partition = offload(divide).await??;
    tracing::info!(cells = partition.cells.len(), gates = partition.gates.len(), "partitioned");
    publisher.publish(&partition)?;
    let answer = move |_: &_| GetPartition::Response { partition: partition.clone() };
    spinner.change(|host| host.answer::<GetPartition::Service>("get_partition", answer)).await?;
    std::future::pending().await
}
