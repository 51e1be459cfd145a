//! Every format, as people save it and as accidents leave it.

use std::fs;
use std::process::Command;

use hplan_world::Scenario;
use image::ImageFormat;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::map_files::{encoded, floor_image, naming};
use crate::roadmaps::TRIANGLE;
use crate::{Folder, SCENARIO};

const GRID: &str = "g.map --scen g.scen";
/// Each text file, and a problem that reads it.
const TEXTS: [(&str, &str); 9] = [
    ("s.yaml", "s.yaml"),
    ("s.json", "s.json"),
    ("drawn.yaml", "drawn.yaml"),
    ("grid.yaml", "grid.yaml"),
    ("g.map", GRID),
    ("g.scen", GRID),
    ("floor.yaml", "all.yaml"),
    ("box.obj", "all.yaml"),
    ("text.stl", "all.yaml"),
];

fn folder() -> Folder {
    let folder = Folder::with_maps();
    let maps = "ros_map: {file: floor.yaml, height: 2}\n  - mesh: {file: box.obj}\n  - mesh: {file: text.stl}\n  \
                - mesh: {file: binary.STL}\n  - octomap: {file: tree.bt, unknown: free}";
    folder.write("all.yaml", naming(maps).replace("grid: 0.5", "grid: 1"));
    folder.write("drawn.yaml", TRIANGLE);
    let json: serde_json::Value = serde_json::from_str(&folder.load("s.yaml").unwrap().to_text()).unwrap();
    folder.write("s.json", format!("{json:#}"));
    folder
}

fn ways_to_save(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let encodings =
        [utf16(&windows, u16::to_le_bytes), utf16(&windows, u16::to_be_bytes), utf16(text, u16::to_le_bytes)];
    let layouts = [
        text.replace('\n', "\r"),
        format!("\n{}", text.replace('\n', " \n\t\n\n")),
        text.trim_end().to_owned(),
        text.replace('\t', "   "),
        text.replace("  ", "\t").replace(' ', "\t"),
        text.replace(".0,", ",").replace(".0\n", "\n").replace(".0 ", " "),
        windows,
    ];
    encodings.into_iter().chain(layouts.map(String::into_bytes)).collect()
}

#[test]
fn text_reads_the_same_however_it_was_saved() {
    for (file, problem) in TEXTS {
        let folder = folder();
        let path = |name: &str| folder.0.path().join(name);
        let read = || match problem {
            GRID => Scenario::load_movingai(&path("g.map"), &path("g.scen"), None),
            _ => folder.load(problem),
        };
        let clean = read();
        assert!(clean.is_ok(), "{clean:?}");
        for (way, bytes) in ways_to_save(&fs::read_to_string(path(file)).unwrap()).iter().enumerate() {
            folder.write_bytes(file, bytes);
            assert_eq!(read(), clean, "{file}, way {way}");
        }
    }
}

#[test]
fn only_a_comment_may_be_in_a_legacy_code_page() {
    let folder = Folder::new();
    let clean = folder.load("s.yaml");
    let latin1 = |text: String| text.chars().map(|letter| letter as u8).collect::<Vec<u8>>();
    folder.write_bytes("s.yaml", &latin1(format!("# Zoë's\n{}", SCENARIO.replace('\n', " # 3 m²\n"))));
    assert_eq!(folder.load("s.yaml"), clean);
    folder.write_bytes("s.yaml", &latin1(SCENARIO.replace("ada", "'a #é'")));
    folder.fail("simulate s.yaml", 2, &["line 13", "UTF-8"]);
}

#[test]
fn tabs_mixed_with_spaces_are_ambiguous() {
    let folder = Folder::new();
    folder.write("s.yaml", SCENARIO.replace("  max_speed", "\tmax_speed"));
    folder.fail("simulate s.yaml", 2, &["line 6", "tab"]);
}

/// Runs with at most 2 GB of memory and 30 s of CPU time.
fn capped(folder: &Folder, arguments: &str) -> crate::Outcome {
    let script = r#"ulimit -v 2000000 && ulimit -t 30 && exec "$0" "$@""#;
    folder.run(Command::new("sh").args(["-c", script, env!("CARGO_BIN_EXE_hplan")]), arguments)
}

fn damaged(clean: &[u8], rng: &mut Pcg64Mcg) -> Vec<u8> {
    let words = ["-", "99999999999", "1e308", "nan", ".inf", "[", "\"", "&a ", "*a", "\t", "\n", "\0", "é"];
    let (mut bytes, at) = (clean.to_vec(), rng.random_range(0..clean.len()));
    let end = clean.len().min(at + rng.random_range(1..12));
    match rng.random_range(0..5) {
        0 => bytes.truncate(at),
        1 => bytes[at] = rng.random(),
        2 => bytes[at] ^= 1 << rng.random_range(0..8),
        3 => drop(bytes.drain(at..end)),
        _ => drop(bytes.splice(at..=at, words.choose(rng).unwrap().bytes())),
    }
    bytes
}

#[test]
fn a_damaged_file_is_read_or_refused_but_never_fatal() {
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    let binaries = ["binary.STL", "tree.bt", "floor.pgm", "all.yaml"].map(|file| (file, "all.yaml", None));
    let images = [ImageFormat::Png, ImageFormat::Bmp, ImageFormat::Pnm]
        .map(|format| ("floor.pgm", "all.yaml", Some(encoded(&floor_image(), format))));
    let texts = TEXTS.map(|(file, problem)| (file, problem, None));
    for (file, problem, content) in texts.into_iter().chain(binaries).chain(images) {
        let (folder, mut refused) = (folder(), 0);
        let clean = content.unwrap_or_else(|| fs::read(folder.0.path().join(file)).unwrap());
        for _ in 0..100 {
            let bytes = damaged(&clean, &mut rng);
            folder.write_bytes(file, &bytes);
            // A partition that cannot be read ends the run once the problem is built.
            let outcome = capped(&folder, &format!("simulate {problem} --threads 1 --partition ."));
            assert_eq!(outcome.status, Some(2), "{file}: {outcome:?}: {}", bytes.escape_ascii());
            refused += usize::from(!outcome.err.starts_with("hplan: .: "));
        }
        assert!((10..100).contains(&refused), "{file}: {refused}");
    }
}

#[test]
fn what_is_past_a_limit_is_refused_before_memory_is_spent() {
    let folder = Folder::new();
    let goals = vec!["[1, 1, 1]"; 20_000].join(", ");
    let copies = "  - *many\n".repeat(50_000);
    for (text, words) in [
        (format!("{SCENARIO}  - &many {{name: m, start: [1, 1, 1], goals: [{goals}]}}\n{copies}"), "aliases"),
        (format!("robots: [{}]", "1,".repeat(11_000_000)), "limits"),
        ("{a: ".repeat(100_000), "brackets"),
        (SCENARIO.replace("[9, 6, 2]}", "[9000, 6000, 2000]}"), "too fine"),
        ("{map: {dimensions: [99999, 99999]}, agents: []}".into(), "limit"),
    ] {
        folder.write("big.yaml", text);
        let outcome = capped(&folder, "simulate big.yaml --threads 1");
        assert!(outcome.status == Some(2) && outcome.err.contains(words), "{words}: {outcome:?}");
    }
    fs::File::create(folder.0.path().join("big.yaml")).unwrap().set_len(3 << 30).unwrap();
    assert!(capped(&folder, "simulate big.yaml --threads 1").err.contains("1 GiB"));
    folder.write("s.yaml", SCENARIO.replace("body: {", "body: &b {").replace("{box: [0.2, 0.2, 0.3]}", "*b"));
    folder.fly_and_check("s.yaml");
}
