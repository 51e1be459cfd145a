//! Finds the files that a Gazebo world names, as Gazebo does, but downloads none.

use std::env;
use std::path::{Path, PathBuf};

use crate::maps::{beside, unescaped};

const VARIABLES: [&str; 5] = [
    "GZ_SIM_RESOURCE_PATH",
    "IGN_GAZEBO_RESOURCE_PATH",
    "GAZEBO_MODEL_PATH",
    "GAZEBO_RESOURCE_PATH",
    "SDF_PATH",
];

pub(super) struct Finder {
    /// Folders of models, in the order in which they are tried.
    roots: Vec<PathBuf>,
    /// Where Gazebo keeps what it has downloaded from Fuel.
    caches: Vec<PathBuf>,
}

impl Finder {
    pub(super) fn new(given: impl Iterator<Item = PathBuf>, world: &Path) -> Self {
        let listed =
            |name: &str| env::var_os(name).map_or_else(Vec::new, |list| env::split_paths(&list).collect());
        let at_home = |path: &str| env::home_dir().map(|home| home.join(path));
        let folder = world.parent().unwrap_or(Path::new(""));
        let roots = given
            .chain(VARIABLES.into_iter().flat_map(listed).filter(|path| !path.as_os_str().is_empty()))
            .chain(["", "models", "../models", ".."].map(|path| folder.join(path)))
            .chain(at_home(".gazebo/models"))
            .chain(listed("AMENT_PREFIX_PATH").iter().map(|prefix| prefix.join("share")))
            .collect();
        let caches = listed("GZ_FUEL_CACHE_PATH")
            .into_iter()
            .chain(at_home(".gz/fuel"))
            .chain(at_home(".ignition/fuel"));
        Self { roots, caches: caches.collect() }
    }

    /// The file or folder for a URI in the file `from`.
    pub(super) fn find(&self, uri: &str, from: &Path) -> Option<PathBuf> {
        let folder = from.parent().unwrap_or(Path::new(""));
        let (scheme, path) = uri.split_once("://").unwrap_or(("file", uri));
        if scheme.starts_with("http") {
            return self.fuel(&unescaped(path));
        }
        // A model names its own meshes by its folder, wherever that is.
        let own = folder.join(if scheme == "file" { "" } else { ".." });
        let mut roots: Vec<&PathBuf> = self.roots.iter().collect();
        roots.insert(if scheme == "file" { 0 } else { roots.len() }, &own);
        let names = [path.to_owned(), unescaped(path)];
        let mut candidates =
            roots.into_iter().flat_map(|root| names.iter().map(|name| beside(root, Path::new(name))));
        candidates.find(|found| !path.is_empty() && (found.is_file() || is_model(found)))
    }

    /// For `HOST/1.0/OWNER/models/NAME`, which `/VERSION/files/PATH` may follow.
    fn fuel(&self, url: &str) -> Option<PathBuf> {
        let parts: Vec<&str> = url.trim_end_matches('/').split('/').collect();
        let [host, _, owner, "models", name, ref rest @ ..] = parts[..] else { return None };
        let file: PathBuf = rest.iter().skip(2).collect();
        let cached = self.caches.iter().flat_map(|cache| {
            let versions = [name.to_lowercase(), name.to_lowercase().replace(' ', "%20")]
                .map(|name| cache.join(host).join(owner.to_lowercase()).join("models").join(name));
            versions.into_iter().filter_map(|versions| {
                let numbers = versions
                    .read_dir()
                    .ok()?
                    .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse::<u32>().ok());
                let asked = rest.first().and_then(|version| version.parse().ok());
                Some(versions.join(asked.or(numbers.max())?.to_string()))
            })
        });
        let models = cached.chain(self.roots.iter().map(|root| root.join(name)));
        models.map(|model| model.join(&file)).find(|found| found.is_file() || is_model(found))
    }
}

fn is_model(folder: &Path) -> bool {
    ["model.config", "model.sdf"].iter().any(|name| folder.join(name).is_file())
}
