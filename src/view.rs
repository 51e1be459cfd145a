//! `hplan view`: a record as one page that needs no other file. The page's parts are in `view/`.

mod changes;
mod replay;
mod series;

use std::path::{Path, PathBuf};

use hplan_world::{InputError, Record, write_text};

use crate::failure::{Failure, say};
use crate::inputs::Inputs;
use replay::Replay;

const PAGE: &str = include_str!("view/page.html");
const STYLE: &str = include_str!("view/page.css");
/// They share one scope, and each uses only those before it.
const SCRIPTS: [&str; 9] = [
    include_str!("view/fleet.js"),
    include_str!("view/camera.js"),
    include_str!("view/gl.js"),
    include_str!("view/meshes.js"),
    include_str!("view/changes.js"),
    include_str!("view/scene.js"),
    include_str!("view/plots.js"),
    include_str!("view/panel.js"),
    include_str!("view/main.js"),
];

#[derive(clap::Args)]
pub struct Arguments {
    /// The record to replay.
    record: PathBuf,
    /// Write the page to this file [default: RECORD, ending in .html].
    #[arg(long, value_name = "FILE.html")]
    out: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let record = Record::load(&arguments.record)?;
    let out = arguments.out.clone().unwrap_or_else(|| arguments.record.with_extension("html"));
    Inputs::of([&arguments.record]).check_output(&out)?;
    write_text(&out, &page(&record, &arguments.record)?)?;
    say(format_args!("replay: {}", out.display()));
    Ok(())
}

/// `path` is the record's file.
pub fn page(record: &Record, path: &Path) -> Result<String, InputError> {
    let replay = Replay::new(record, path)?;
    // Only `<` can end a script element early, and JSON has it only within strings.
    let json = serde_json::to_string(&replay).expect("a replay is plain data").replace('<', "\\u003c");
    // The record goes in last, so that nothing in it is taken for a slot.
    Ok(PAGE
        .replace("{{style}}", STYLE)
        .replace("{{script}}", &SCRIPTS.join("\n"))
        .replace("{{replay}}", &json))
}
