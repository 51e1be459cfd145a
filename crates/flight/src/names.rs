//! Robots' names, as ROS allows them.

/// What a robot's topics and frames begin with, on the nodes and in bags. No two robots share it.
pub fn robot_namespace(robot: &str) -> String {
    let is_plain = robot.starts_with(|c: char| c.is_ascii_alphabetic())
        && robot.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_plain {
        return format!("robots/{robot}");
    }
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("_{byte:02x}") }
    };
    format!("robots/escaped/r{}", robot.bytes().map(escape).collect::<String>())
}
