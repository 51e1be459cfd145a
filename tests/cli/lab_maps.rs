//! Clouds, meshes with units, `.ot` files and Gazebo worlds give the obstacles that they describe.

use std::process::Command;

use serde_json::{Value, json};

use crate::Folder;
use crate::lab_files::{self, COLLADA, WORLD, gltf, las, pcd};
use crate::map_files::{DRONE, SLOPE, naming};
use crate::maps::is_free;

impl Folder {
    /// The obstacles of one entry under `maps`, and its warnings.
    #[track_caller]
    fn read_map(&self, map: &str) -> (Value, String) {
        self.write("m.yaml", naming(map));
        let scenario = self.load("m.yaml").unwrap();
        let mut json: Value = serde_json::from_str(&scenario.to_text()).unwrap();
        (json["obstacles"].take(), scenario.warnings().join("\n"))
    }

    #[track_caller]
    fn read_world(&self, models: &str) -> (Value, String) {
        self.write("w.sdf", format!("<sdf version='1.9'><world name='w'>{models}</world></sdf>"));
        self.read_map("sdf: {file: w.sdf}")
    }
}

fn block(min: [f64; 3], max: [f64; 3]) -> Value {
    json!({"box": {"min": min, "max": max}})
}

fn model(name: &str, pose: &str, shape: &str) -> String {
    format!(
        "<model name='{name}'><pose>{pose}</pose><link name='l'><collision name='c'><geometry>{shape}</geometry>\
         </collision></link></model>"
    )
}

fn files(kind: &'static str) -> impl Iterator<Item = &'static str> {
    lab_files::all().into_iter().filter(move |file| file.1 == kind).map(|file| file.0)
}

#[test]
fn a_cloud_of_any_format_fills_the_voxels_of_its_points() {
    let folder = Folder::of_a_lab();
    let voxels = json!([block([-2.5, 3.0, 1.5], [-2.0, 3.5, 2.0]), block([1.0, 1.0, 0.0], [2.0, 1.5, 0.5])]);
    for file in files("cloud") {
        let (obstacles, warnings) = folder.read_map(&format!("cloud: {{file: {file}, resolution: 0.5}}"));
        assert_eq!(obstacles, voxels, "{file}");
        assert_eq!(warnings.contains("1 of its 4 points are NaN"), !file.ends_with("las"), "{warnings}");
    }
    let (moved, _) = folder.read_map("cloud: {file: old.las, scale: 0.2, up: y, offset: [1, 0, 0]}");
    assert_eq!(moved[0], block([0.5, -0.4, 0.6], [0.6, -0.3, 0.7]));
}

#[test]
fn a_cloud_that_may_be_misread_says_so() {
    let folder = Folder::of_a_lab();
    let text = String::from_utf8(pcd("ascii")).unwrap();
    let sparse: Vec<_> =
        (0..144_u8).map(|k| [f32::from(k % 12) * 0.3, 0.0, f32::from(k / 12) * 0.3]).collect();
    for (bytes, words) in [
        (las(2, 9003), "in feet"),
        (text.replace("VIEWPOINT 0", "VIEWPOINT 5").into(), "VIEWPOINT"),
        (text.replace("-2.25", "-2250").into(), "`scale`"),
        (lab_files::ply("ascii", &SLOPE, true), "name it as a `mesh`"),
        (lab_files::ply("ascii", &sparse, false), "holes"),
    ] {
        folder.write_bytes("scan", &bytes);
        let warnings = folder.read_map("cloud: {file: scan}").1;
        assert!(
            warnings.contains("m.yaml: maps[0] (scan): ") && warnings.contains(words),
            "{words}: {warnings}"
        );
    }
}

#[test]
fn a_cloud_of_too_many_lone_voxels_is_refused_before_it_is_merged() {
    let folder = Folder::of_a_lab();
    // The black squares of a chessboard of 256 by 256 by 64 voxels.
    let voxel = |k: u32| [(k % 128) * 2 + (k / 128 + k / 32768) % 2, k / 128 % 256, k / 32768];
    let place = |[x, y, z]: [u32; 3]| [x as f32 / 32.0 - 4.0, y as f32 / 32.0 - 4.0, z as f32 / 32.0];
    let points: Vec<_> = (0..1 << 21).map(voxel).map(place).collect();
    folder.write_bytes("scan", &lab_files::ply("binary_little_endian", &points, false));
    folder.write("m.yaml", naming("cloud: {file: scan, resolution: 0.03125}"));
    folder.fail("simulate m.yaml", 2, &["scan", "limit of 2000000 obstacles", "coarser `resolution`"]);
}

#[test]
fn a_mesh_of_any_format_and_name_follows_its_unit_axes_and_nodes() {
    let folder = Folder::of_a_lab();
    let slope = json!([{"polytope": {"vertices": SLOPE}}]);
    for file in files("mesh") {
        std::fs::copy(folder.0.path().join(file), folder.0.path().join("unnamed.stl")).unwrap();
        assert_eq!(folder.read_map("mesh: {file: unnamed.stl}"), (slope.clone(), String::new()), "{file}");
    }
    let corner = |map: &str| folder.read_map(map).0[0]["polytope"]["vertices"][2].take();
    assert_eq!(
        corner("mesh: {file: slope.dae, scale: 0.5, up: z, offset: [0, 0, 2]}"),
        json!([1.5, 1.0, 0.5])
    );
    folder.write("x.dae", COLLADA.replace("Y_UP", "X_UP").replace("0.01", "0,01"));
    assert_eq!(corner("mesh: {file: x.dae}"), json!([-2.0, 3.0, 3.0]));
    folder.write("x.dae", COLLADA.replace("<polylist", "<lines/><polylist"));
    assert!(folder.read_map("mesh: {file: x.dae}").1.ends_with("lines are skipped in: g"));
}

#[test]
fn an_ot_file_is_the_same_as_its_bt_file() {
    let folder = Folder::of_a_lab();
    let text = |file: &str| folder.problem_with(&format!("octomap: {{file: {file}}}")).scenario().to_text();
    files("octomap").for_each(|file| assert_eq!(text(file), text("tree.bt")));
}

#[test]
fn a_world_follows_nested_poses_frames_and_includes() {
    let folder = Folder::of_a_lab();
    let pipe = |from: [f64; 3], to: [f64; 3]| {
        [
            json!({"cylinder": {"from": from, "to": to, "radius": 0.25}}),
            json!({"sphere": {"center": to, "radius": 0.4}}),
        ]
    };
    let fixed = [block([-4.6, -4.6, -0.6], [5.6, 5.6, 0.0]), block([-0.5, 1.5, 0.9], [0.5, 3.5, 1.1])];
    let pipes = [pipe([3.0, -1.0, 1.0], [3.0, -3.0, 1.0]), pipe([-3.0, 2.0, 0.5], [-3.0, 2.0, 2.5])];
    assert_eq!(
        folder.read_map("sdf: {file: lab.world}"),
        (json!([fixed, pipes[0].clone(), pipes[1].clone()].concat()), String::new())
    );
    let (rest, warnings) =
        folder.read_map("sdf: {file: lab.world, skip: [ground_plane, 'rack::shelf', first, cat]}");
    assert!(rest == json!(pipes[1]) && warnings.ends_with("does not have: cat"), "{rest} {warnings}");
    let state = "<state><model name='first'><pose>1 1 1 0 0 0</pose></model></state></world>";
    folder.write("lab.world", WORLD.replace("</world>", state));
    assert_eq!(folder.read_map("sdf: {file: lab.world}").0[2], pipe([1.0, 1.0, 0.0], [1.0, 1.0, 2.0])[0]);
}

#[test]
fn a_world_has_every_simple_shape_and_meshes_as_gazebo_turns_them() {
    let folder = Folder::of_a_lab();
    for (shape, inside, outside) in [
        ("<box><size>4 0.2 1</size></box>", [1.0, 1.0, 1.0], [1.0, -1.0, 1.0]),
        ("<capsule><radius>0.5</radius><length>1</length></capsule>", [0.0, 0.0, 2.05], [0.5, 0.0, 2.05]),
        ("<cone><radius>1</radius><length>2</length></cone>", [0.9, 0.0, 0.1], [0.9, 0.0, 1.0]),
        ("<ellipsoid><radii>2 0.5 0.5</radii></ellipsoid>", [1.4, 1.4, 1.0], [1.6, 1.6, 1.0]),
        ("<plane><normal>1 0 0</normal></plane>", [3.0, -2.9, 2.0], [3.0, -2.7, 2.0]),
        ("<mesh><uri>slope.dae</uri><scale>1 1 0.1</scale></mesh>", [0.7, 3.5, 0.7], [0.7, 3.5, 1.1]),
    ] {
        assert_eq!(folder.read_world(&model("m", "0 0 1 0 0 0.785398", shape)).1, "");
        let problem = folder.problem_with("sdf: {file: w.sdf}");
        assert_eq!([inside, outside].map(|point| is_free(&problem, point)), [false, true], "{shape}");
    }
}

#[test]
fn what_a_world_has_and_hplan_skips_is_named() {
    let parts = [
        model("hill", "", "<heightmap/>"),
        model("desk", "", "<mesh><uri>model://desk/top.dae</uri></mesh>"),
        "<include><uri>https://fuel.example/1.0/lab/models/Big Table</uri></include>".into(),
        "<actor name='walker'/><population name='cans'/><model name='sign'><link name='l'><visual/></link></model>".into(),
    ];
    let warnings = Folder::new().read_world(&parts.concat()).1;
    for name in [
        "heightmap of hill::l::c",
        "model://desk/top.dae",
        "Big Table",
        "walker",
        "cans",
        "sign::l",
        "none of its 0",
    ] {
        assert!(warnings.contains(name), "{name}: {warnings}");
    }
}

#[test]
fn models_are_found_through_gazebos_variables_and_its_cache() {
    let folder = Folder::of_a_lab();
    let store = folder.0.path().join("store/fuel.example/lab/models/pipe");
    std::fs::create_dir_all(&store).unwrap();
    std::fs::rename(folder.0.path().join("models/pipe"), store.join("2")).unwrap();
    let list = format!("/none:{}", store.display());
    for (variable, value, uri, keys) in [
        ("NONE", "", "model://2", ""),
        ("NONE", "", "model://2", ", model_paths: [store/fuel.example/lab/models/pipe]"),
        ("GZ_SIM_RESOURCE_PATH", &list, "model://2", ""),
        ("IGN_GAZEBO_RESOURCE_PATH", &list, "model://2/new.sdf", ""),
        ("GAZEBO_MODEL_PATH", &list, "model://2", ""),
        ("GZ_FUEL_CACHE_PATH", "store", "https://fuel.example/1.0/Lab/models/Pipe", ""),
    ] {
        let include = format!("<include><uri>{uri}</uri><pose>1 1 1 0 0 0</pose></include>");
        folder.write("w.sdf", format!("<sdf><world>{include}</world></sdf>"));
        let robot = "[{name: a, start: [1, 1, 1], goals: []}]";
        folder.write("m.yaml", naming(&format!("sdf: {{file: w.sdf{keys}}}")).replace("[]", robot));
        let outcome =
            folder.run(Command::new(env!("CARGO_BIN_EXE_hplan")).env(variable, value), "simulate m.yaml");
        let words = if value.is_empty() && keys.is_empty() { "MISSING" } else { "inside maps[0]" };
        assert!(outcome.err.contains(words), "{variable}: {outcome:?}");
    }
}

#[test]
fn a_world_is_flown_checked_and_drawn_in_both_motions() {
    let folder = Folder::of_a_lab();
    let robots = "[{name: a, start: [1.5, -2, 1], goals: [[4.5, -2, 1]]}, {name: b, start: [-3, 0.5, 2.5], goals: [[-3, 3.5, 2.5]]}]";
    folder.write("m.yaml", naming("sdf: {file: lab.world}").replace("[]", robots));
    folder.write("empty.yaml", naming("cloud: {file: old.las}").replace("[]", robots));
    for motion in ["grid", "free"] {
        folder.succeed(&format!("simulate empty.yaml --motion {motion} --threads 1 --out r.json"));
        folder.fail("check m.yaml r.json", 1, &["robot a", "maps[0] (lab.world)"]);
        folder.fly_and_check(&format!("m.yaml --motion {motion}"));
    }
    folder.succeed("view r.json");
    let drawn = folder.load("m.yaml").unwrap().scenery().triangles;
    let top = drawn.as_flattened().iter().map(|point| point.z).fold(0.0, f64::max);
    assert!(drawn.len() > 400 && (top - 2.9).abs() < 1e-6, "{top}");
    folder.fail("simulate m.yaml --out models/pipe/new.sdf", 2, &["would overwrite"]);
    folder.read_world(&model("m", "", "<mesh><uri>box.obj</uri></mesh>"));
    folder.write("m.yaml", naming("sdf: {file: w.sdf}").replace(DRONE, "point"));
    folder.fail("simulate m.yaml", 2, &["m::l::c", "point robots"]);
}

#[test]
fn a_bad_file_is_refused_with_its_place_and_cause() {
    let folder = Folder::of_a_lab();
    let text = |bytes: Vec<u8>, old: &str, new: &str| {
        String::from_utf8(bytes).unwrap().replace(old, new).into_bytes()
    };
    let cut = |bytes: Vec<u8>| bytes[..bytes.len() - 3].to_vec();
    let ply = lab_files::ply("ascii", &SLOPE, true);
    let gltf_with = |pointer: &str, value: Value| {
        let mut file = gltf(Some("a b.bin"));
        file["extensionsRequired"] = json!([]);
        *file.pointer_mut(pointer).unwrap() = value;
        file.to_string().into_bytes()
    };
    for (kind, bytes, words) in [
        ("cloud", text(pcd("ascii"), "1.75 1.25", "1,75 1,25"), "line 13: `1,75`"),
        ("cloud", [pcd("ascii"), b"7 7 1 1 1".into()].concat(), "5 points, but POINTS is 4"),
        ("cloud", [pcd("ascii").trim_ascii_end(), b"\xa0500"].concat(), "line 15: a point needs 5 numbers"),
        ("cloud", cut(pcd("binary")), "data for 3 points"),
        ("cloud", cut(pcd("binary_compressed")), "cut short"),
        ("cloud", cut(las(4, 9001)), "data for 2 points"),
        ("cloud", lab_files::ply("ascii", &[[90.0; 3]], false), "`offset`"),
        ("mesh", text(ply.clone(), "3 0 1 2", "3 0 1 3"), "face 0: 3 is not one of the 3 vertices"),
        ("mesh", [ply, b"3 2 1 0".into()].concat(), "more data"),
        ("mesh", text(COLLADA.into(), "#part", "other.dae#part"), "line 19: <instance_node>"),
        (
            "mesh",
            text(COLLADA.into(), "<instance_geometry url=\"#g\"/>", "<instance_node url=\"#part\"/>"),
            "inside each other",
        ),
        ("mesh", text(COLLADA.into(), "0.01", "cm"), "line 3: <unit>: `cm`"),
        (
            "mesh",
            gltf_with("/extensionsRequired", json!(["KHR_draco_mesh_compression"])),
            "without compression",
        ),
        ("mesh", gltf_with("/accessors/1/count", json!(3_000_000_000_u64)), "accessors[1]: it does not fit"),
        ("mesh", gltf_with("/nodes/0/children", json!([0])), "inside each other"),
        ("mesh", gltf_with("/buffers/0/uri", json!("gone.bin")), "no file `gone.bin`"),
        ("octomap", lab_files::full_octomap("CountingOcTree"), "`id`"),
        ("sdf", text(WORLD.into(), "0 1 0 0 0 0", "0 1 0"), "line 7: <pose>: there are 3 numbers, not 6"),
        (
            "sdf",
            text(WORLD.into(), "to=\"corner\"", "to=\"nook\""),
            "rack::shelf::board::c: there is no frame `nook`",
        ),
        ("sdf", text(WORLD.into(), "to=\"corner\"", "to=\"rack::shelf\""), "loop"),
        ("sdf", b"<sdf><model><include><uri>bad</uri></include></model></sdf>".into(), "include itself"),
    ] {
        folder.write_bytes("bad", &bytes);
        folder.write("m.yaml", naming(&format!("{kind}: {{file: bad}}")));
        folder.fail("simulate m.yaml", 2, &["m.yaml: maps[0]: bad: ", words]);
    }
}
