use crate::{Folder, SCENARIO};

#[test]
fn a_record_with_a_margin_has_its_curves_checked() {
    let folder = Folder::new();
    folder.succeed("simulate s.yaml --tracking-margin 0.02 --out r.json");
    assert!(folder.succeed("check s.yaml r.json").contains("clear with a tracking margin of 0.02 m"));
    let mut record = folder.json("r.json");
    record["tracking_margin"] = 2.0.into();
    folder.write("bold.json", record);
    folder.fail("check s.yaml bold.json", 1, &["bold.json", "on the smooth curves", "too close"]);
    folder.fail("export s.yaml r.json --out csv", 2, &["robot cy", "enters or leaves"]);
    folder.fail("simulate g.map --scen g.scen --tracking-margin 0", 2, &["point robots"]);
}

#[test]
fn export_keeps_names_inside_the_folder_and_writes_nothing_unsafe() {
    let folder = Folder::new();
    let text = SCENARIO.replace(", enter_at: 2, leave: true", "").replace("bob", "../b").replace("cy", "ADA");
    folder.write("s.yaml", &text);
    folder.succeed("simulate s.yaml --tracking-margin 0 --out r.json");
    folder.succeed("export s.yaml r.json --out csv");
    let files = std::fs::read_dir(folder.0.path().join("csv")).unwrap();
    let mut names: Vec<_> = files.map(|file| file.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(names, ["%2E%2E%2Fb.csv", "2.ADA.csv", "ada.csv"]);

    folder.write("weak.yaml", text.replace("max_acceleration: 3", "max_acceleration: 0.5"));
    folder.fail("export weak.yaml r.json --out none", 1, &["above max_acceleration"]);
    assert!(!folder.0.path().join("none").exists());
}
