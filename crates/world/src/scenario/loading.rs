//! Opens a problem of any format that stands in one file, or names its other files.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Scenario;
use crate::error::InputError;
use crate::files::{read_bytes, text_of};
use crate::formats::Format;
use crate::{lmrp, lorr, yaml};

/// The keys that tell other kinds of problem from a scenario.
#[derive(Default, Deserialize)]
struct Telltales {
    workspace: Option<IgnoredAny>,
    robots: Option<IgnoredAny>,
    agents: Option<IgnoredAny>,
    map: Option<IgnoredAny>,
    #[serde(rename = "mapFile")]
    map_file: Option<IgnoredAny>,
}

impl Scenario {
    /// Reads a scenario file with its maps, a libMultiRobotPlanning problem, or one of the League of
    /// Robot Runners. See [`Scenario::warnings`] for what it skipped.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let (bytes, source) = (read_bytes(path)?, path.display().to_string());
        let problems = [Format::Scenario, Format::LibMultiRobotPlanning, Format::RobotRunners];
        let other = Format::of(&bytes).filter(|format| !problems.contains(format));
        let advice = other.map(|format| InputError::new(&source, format.advice()));
        if let Some(advice) = advice.clone().filter(|_| other.is_some_and(Format::is_certain)) {
            return Err(advice);
        }
        let text =
            text_of(&bytes).map_err(|cause| advice.clone().unwrap_or(InputError::new(&source, cause)))?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let scenario = Self::parse_as_written(&text, &source).or_else(|error| {
            let keys: Telltales = yaml::parse(&text).unwrap_or_default();
            match () {
                () if keys.map_file.is_some() => lorr::parse(&text, &source, folder),
                () if keys.workspace.or(keys.robots).is_none() && keys.agents.or(keys.map).is_some() => {
                    lmrp::parse(&text, &source)
                }
                () => Err(advice.unwrap_or(error)),
            }
        })?;
        scenario.with_maps(folder)
    }

    pub(super) fn with_maps(mut self, folder: &Path) -> Result<Self, InputError> {
        if !self.maps.is_empty() || self.formations.iter().any(|formation| formation.file.is_some()) {
            self.import_maps(folder)?;
            self.read_formations(folder)?;
            self.validate()?;
        }
        Ok(self)
    }

    /// Whatever was skipped on reading it, or may not mean what its author thinks. Each warning is one
    /// line that names the file and the place. Show them to the user.
    pub fn warnings(&self) -> Vec<String> {
        let doubts = self.doubts.iter().cloned().chain(self.low_wall_warning()).chain(self.mover_warnings());
        doubts
            .map(|doubt| format!("{}: {doubt}", self.source).replace(char::is_control, "\u{fffd}"))
            .collect()
    }

    /// For a summary: how its rules differ from those of the format that it came in.
    #[doc(hidden)]
    pub fn rules(&self) -> Option<&str> {
        self.rules.as_deref()
    }

    /// The same scenario on a grid of another spacing, if that is allowed.
    pub(crate) fn with_grid(&self, grid_m: f64) -> Option<Self> {
        Self { roadmap: super::RoadmapSpec::grid(grid_m), ..self.clone() }.validated().ok()
    }
}
