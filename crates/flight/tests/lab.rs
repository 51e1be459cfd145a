use hplan_flight::drones::{Lab, Mode, Traffic};
use hplan_world::{Point, Problem};

use crate::rig::TRAFFIC;
use crate::room;

const FILE: &str = "
fileversion: 3
robots:
  cf1:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E701
    initial_position: [0, 0.5, 0]
    type: small
    firmware_params: {stabilizer: {controller: 1}}
  cf2: {enabled: true, uri: 'radio://*/90/2M/E7E7E7E701', initial_position: [1, 1, 0], type: small}
  spare: {enabled: true, uri: 'usb://0', initial_position: [2, 2, 0], type: small}
  shelved: {enabled: false, uri: 'usb://1', initial_position: [3, 3, 0], type: small}
robot_types:
  small:
    motion_capture: {tracking: vendor, marker: one, dynamics: default}
    big_quad: false
    battery: {voltage_warning: 3.9, voltage_critical: 3.75}
all:
  firmware_logging: {enabled: true, default_topics: {status: {frequency: 1}}}
  firmware_params:
    stabilizer: {estimator: 2, controller: 2}
    locSrv: {extPosStdDev: 1e-3}
  reference_frame: arena
  broadcasts: {num_repeats: 15, delay_between_repeats_ms: 1}
";

fn fleet(count: usize) -> Problem {
    let robot = |n| {
        format!(
            "{{name: cf{}, start: [{}, {}, 1.2], goals: []}}",
            n + 1,
            (n % 8) as f64 * 0.7,
            (n / 8) as f64 * 0.7
        )
    };
    room(&format!("robots: [{}]", (0..count).map(robot).collect::<Vec<_>>().join(", ")))
}

fn load(text: &str) -> Result<Lab, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Lab::load(file.path(), &fleet(2)).map_err(|why| why.to_string())
}

#[test]
fn a_robot_beats_its_type_and_that_beats_all() {
    let Lab { members, bystanders } = load(FILE).unwrap();
    assert_eq!(members[0].pad, Point::new(0.0, 0.5, 0.0));
    assert_eq!(members[1].uri.to_string(), "radio://1/90/2M/E7E7E7E701");
    assert_eq!([0, 1].map(|n| members[n].parameters["stabilizer.controller"]), [1.0, 2.0]);
    assert_eq!(members[0].parameters["locSrv.extPosStdDev"], 0.001);
    assert_eq!((members[1].voltage_critical, &*members[1].frame), (3.75, "arena"));
    assert_eq!(bystanders, [("spare".to_owned(), Point::new(2.0, 2.0, 0.0))]);
}

#[test]
fn tracking_gets_its_parameters_and_the_mass_unless_the_file_says_otherwise() {
    let text = FILE.replace("big_quad: false", "mass: 0.034").replace("estimator: 2, controller: 2", "");
    let Lab { members, .. } = load(&text).unwrap();
    let of = |name| [0, 1].map(|n| members[n].parameters.get(name).copied());
    assert_eq!(of("stabilizer.controller"), [Some(1.0), Some(2.0)]);
    assert_eq!(of("ctrlMel.mass"), [None, Some(0.034)]);
    let own = load(&text.replace("locSrv: {extPosStdDev: 1e-3}", "ctrlMel: {mass: 0.036}")).unwrap();
    assert_eq!(own.members[1].parameters["ctrlMel.mass"], 0.036);
}

#[test]
fn a_drone_may_position_itself_and_be_on_a_udp_port() {
    let own = "udp://localhost:19850\n    positioning: onboard";
    let Lab { members, .. } = load(&FILE.replace("radio://0/80/2M/E7E7E7E701", own)).unwrap();
    assert_eq!(members[0].uri.to_string(), "udp://localhost:19850");
    assert_eq!([0, 1].map(|n| members[n].positions_itself), [true, false]);
}

#[test]
fn a_bad_file_is_refused_with_its_place() {
    for (old, new, words) in [
        ("fileversion: 3", "fileversion: 4", "fileversion: 4 is not known"),
        ("  cf2:", "  cf3:", "robots.cf2: is missing"),
        ("cf2: {enabled: true", "cf2: {enabled: false", "robots.cf2: is not enabled"),
        ("*/90", "1/80", "same byte as cf1's"),
        ("*/90", "0/126", "robots.cf2: uri"),
        ("radio://0/80/2M/E7E7E7E701", "udp://127.0.0.1", "robots.cf1: uri"),
        ("big_quad: false", "mass: 34", "robots.cf1: mass: 34 is not from 0.01 to 5 kg"),
        ("big_quad: false", "positioning: gps", "robot_types.small.positioning"),
        ("[0, 0.5, 0]", "[0, .nan, 0]", "initial_position is not finite"),
        ("[0, 0.5, 0]", "[0, 0.5]", "robots.cf1.initial_position"),
        ("  small:", "  large:", "robot_types has no small"),
    ] {
        let why = load(&FILE.replacen(old, new, 1)).unwrap_err();
        assert!(why.contains(words), "{why}");
    }
}

#[test]
fn the_budget_chooses_a_mode_or_says_how_many_radios_are_needed() {
    let choose =
        |drones, per_radio, mode| TRAFFIC.choose(&Lab::below_starts(&fleet(drones), per_radio), mode);
    assert_eq!(choose(4, 4, None), Ok(Mode::Upload));
    assert_eq!(choose(32, 12, None), Ok(Mode::Upload));
    assert!(choose(32, 16, None).unwrap_err().contains("32 drones need 3 radios"));
    assert!(choose(32, 12, Some(Mode::Stream)).unwrap_err().contains("32 drones need 4 radios"));
    let slow = Traffic { radio_packets_per_s: 300.0, ..TRAFFIC };
    assert!(slow.choose(&Lab::below_starts(&fleet(8), 8), None).unwrap_err().contains("need 4 radios"));
}
