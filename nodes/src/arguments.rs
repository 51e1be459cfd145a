//! The ROS arguments that r2r leaves alone, or takes otherwise than rclcpp does.

use std::os::unix::process::CommandExt;
use std::process::Command;

/// The words between each `--ros-args` and the next `--`. ROS has checked them as it started.
pub fn words() -> Vec<String> {
    let mut is_within = false;
    let is_for_ros = |word: &String| {
        is_within = word == "--ros-args" || (is_within && word != "--");
        is_within
    };
    std::env::args().filter(is_for_ros).collect()
}

/// Each use of one of `flags`, with its value, in order.
pub fn options(flags: &[&str]) -> Vec<[String; 2]> {
    let words = words();
    let pairs = words.windows(2).filter(|pair| flags.contains(&pair[0].as_str()));
    pairs.map(|pair| [pair[0].clone(), pair[1].clone()]).collect()
}

/// Makes `-r __node:=name` rename the node `main` alone, and not every node of the process.
///
/// r2r gives ROS the process's own arguments, so the program starts again in place with the rule narrowed.
pub fn narrow_renaming(main: &str) -> std::io::Result<()> {
    let renames = |word: &str| word.starts_with("__node:=") || word.starts_with("__name:=");
    if !std::env::args_os().skip(1).any(|word| word.to_str().is_some_and(renames)) {
        return Ok(());
    }
    let narrowed = std::env::args_os().skip(1).map(|word| match word.to_str() {
        Some(rule) if renames(rule) => format!("{main}:{rule}").into(),
        _ => word,
    });
    Err(Command::new(std::env::current_exe()?).args(narrowed).exec())
}

/// Whether a key of a parameter file means the node with this full name. `*` stands for one part of the
/// name, and `**` for any number. A bare name matches in any namespace.
pub fn means(key: &str, node: &str) -> bool {
    fn parts(name: &str) -> Vec<&str> {
        name.split('/').filter(|part| !part.is_empty()).collect()
    }
    let name = parts(node);
    // By how many parts of the name the key so far can account for.
    let mut is_reached: Vec<bool> = (0..=name.len()).map(|count| count == 0).collect();
    for part in parts(key) {
        let reaches = |count: usize| match part {
            "**" => is_reached[..=count].contains(&true),
            _ => count > 0 && is_reached[count - 1] && (part == "*" || part == name[count - 1]),
        };
        is_reached = (0..=name.len()).map(reaches).collect();
    }
    is_reached[name.len()] || name.last() == Some(&key)
}

#[cfg(test)]
mod tests {
    use super::means;

    #[test]
    fn keys_match_as_in_rclcpp() {
        for key in
            ["/**", "**", "/**/bridge", "/lab/**", "/*/*/bridge", "/lab/**/a/*", "lab/a/bridge", "bridge"]
        {
            assert!(means(key, "/lab/a/bridge"), "{key}");
        }
        for key in
            ["/*", "/*/bridge", "/bridge", "/**/router", "/lab", "/**/a", "/lab/a/bridge/*", "a/bridge"]
        {
            assert!(!means(key, "/lab/a/bridge"), "{key}");
        }
        assert!(means("/**/bridge", "/bridge") && means("/*", "/bridge"));
    }
}
