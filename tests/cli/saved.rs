//! Every format, as people save it and as accidents leave it.

use std::fs;
use std::process::Command;

use hplan_world::Scenario;
use image::ImageFormat;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::lab_files;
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

/// The files of [`lab_files`], each with a problem that reads it.
fn lab_problems(folder: &Folder) -> Vec<(&'static str, String, Vec<u8>)> {
    let problem = |(file, kind, bytes): (&'static str, &str, Vec<u8>)| {
        if !kind.is_empty() {
            folder.write(&format!("{file}.yaml"), naming(&format!("{kind}: {{file: {file}}}")));
        }
        let problem = match file {
            _ if !kind.is_empty() => &format!("{file}.yaml"),
            "a b.bin" => "slope.gltf.yaml",
            "g.agents" | "g.tasks" => "runners.json",
            _ if file.starts_with("models/") => "lab.world.yaml",
            _ => file,
        };
        (file, problem.to_owned(), bytes)
    };
    lab_files::all().into_iter().map(problem).collect()
}

#[test]
fn a_labs_text_reads_the_same_however_it_was_saved() {
    let folder = Folder::of_a_lab();
    for (file, problem, bytes) in lab_problems(&folder) {
        let Some(text) = str::from_utf8(&bytes).ok().filter(|text| !text.contains('\0')) else { continue };
        let clean = folder.load(&problem).unwrap();
        for (way, bytes) in ways_to_save(text).iter().enumerate() {
            folder.write_bytes(file, bytes);
            assert_eq!(folder.load(&problem).as_ref(), Ok(&clean), "{file}, way {way}");
        }
    }
}

#[test]
fn a_labs_damaged_file_is_read_or_refused_in_one_line() {
    let (folder, mut rng) = (Folder::of_a_lab(), Pcg64Mcg::seed_from_u64(1));
    for (file, problem, clean) in lab_problems(&folder) {
        let mut refused = 0;
        for round in 0..400 {
            let again = |bytes: Vec<u8>, _| if bytes.is_empty() { bytes } else { damaged(&bytes, &mut rng) };
            let bytes = (0..=round % 3).fold(clean.clone(), again);
            folder.write_bytes(file, &bytes);
            if let Err(error) = folder.load(&problem).map_err(|error| error.to_string()) {
                assert!(error.len() < 700 && !error.contains('\n'), "{file}: {error}");
                refused += 1;
            }
        }
        folder.write_bytes(file, &clean);
        assert!(refused >= 20 && folder.load(&problem).is_ok(), "{file}: {refused}");
    }
}

#[test]
fn a_small_map_that_stands_for_a_huge_one_is_refused_before_memory_is_spent() {
    let folder = Folder::of_a_lab();
    let swollen = |bytes: Vec<u8>, old: &str, new: &str| {
        let at = bytes.windows(old.len()).position(|part| part == old.as_bytes()).unwrap();
        [&bytes[..at], new.as_bytes(), &bytes[at + old.len()..]].concat()
    };
    let pcd = |encoding| {
        swollen(
            swollen(lab_files::pcd(encoding), "WIDTH 2", "WIDTH 2000000000"),
            "POINTS 4",
            "POINTS 4000000000",
        )
    };
    let (mut las, mut zeros, mut doubling) =
        (lab_files::las(4, 9001), lab_files::gltf(None), lab_files::gltf(None));
    las[253] = 1;
    zeros["accessors"][0] = serde_json::json!({"componentType": 5126, "count": 3e12, "type": "VEC3"});
    zeros["meshes"][0]["primitives"][0]["indices"].take();
    doubling["nodes"] = (1..=60)
        .map(|next| serde_json::json!({"children": vec![next; if next < 60 { 2 } else { 0 }]}))
        .collect();
    let node = |k: u32| {
        format!("<node id='n{k}'>{}</node>", format!("<instance_node url='#n{}'/>", k + 1).repeat(2))
    };
    let nodes = (0..60).map(node).collect::<String>() + "<node id='n60'/>";
    for k in 0..25 {
        let include = format!("<include><uri>{}.sdf</uri></include>", k + 1);
        folder.write(&format!("{k}.sdf"), format!("<sdf><model>{}</model></sdf>", include.repeat(4)));
    }
    for (kind, bytes, words) in [
        ("cloud", pcd("binary"), "POINTS is 4000000000"),
        ("cloud", pcd("binary_compressed"), "unpacks to 72 bytes"),
        ("cloud", las, "data for 3 points"),
        (
            "cloud",
            swollen(lab_files::ply("binary_big_endian", &[], false), "vertex 0", "vertex 99999999999"),
            "ends after 0",
        ),
        ("mesh", zeros.to_string().into(), "limit of 2000000 triangles"),
        ("mesh", doubling.to_string().into(), "limit of 1000000 nodes"),
        (
            "mesh",
            swollen(lab_files::COLLADA.into(), "<node>", &format!("{nodes}<node>")),
            "limit of 1000000 nodes",
        ),
        ("mesh", format!("<COLLADA>{}", "<a>".repeat(100_000)).into(), "limit of 256"),
        ("sdf", "<sdf><world><include><uri>0.sdf</uri></include></world></sdf>".into(), "limit of 500000"),
    ] {
        folder.write_bytes("big", &bytes);
        folder.write("m.yaml", naming(&format!("{kind}: {{file: big}}")));
        let outcome = capped(&folder, "simulate m.yaml --threads 1");
        assert!(outcome.status == Some(2) && outcome.err.contains(words), "{words}: {outcome:?}");
    }
}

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
