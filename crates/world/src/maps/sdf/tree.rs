//! Walks a Gazebo world and the files that it includes, and lists the frames and collisions in them.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::finder::Finder;
use super::frames::{Frame, Frames, Id, MAX_FRAMES, Pose, Reference, WORLD, is_true, read_pose};
use super::shapes::{Primitive, values};
use crate::error::InputError;
use crate::files::{read_as, read_bytes};
use crate::formats::Format;
use crate::geometry::Vector;
use crate::maps::require_room;
use crate::maps::xml::{self, Element};
use crate::skipped::Skipped;

const MAX_DEPTH: usize = 32;
/// Each use of an included file counts, since a few that include each other make a huge world.
const MAX_INCLUDED_BYTES: usize = 256 << 20;
const NOT_FOUND: &str = "these were not found, so their obstacles are MISSING (add their folder to `model_paths` \
                         or GZ_SIM_RESOURCE_PATH; nothing is downloaded)";

pub(super) enum Geometry {
    Primitive(Primitive),
    Mesh { path: PathBuf, scale: Vector },
}

pub(super) struct Collision {
    /// With those of its link and models.
    pub(super) name: String,
    pub(super) frame: Id,
    pub(super) geometry: Geometry,
}

pub(super) struct Tree {
    pub(super) frames: Frames,
    pub(super) collisions: Vec<Collision>,
    pub(super) skipped: Skipped,
    pub(super) files: Vec<PathBuf>,
}

struct Document {
    path: PathBuf,
    root: Element,
    bytes: usize,
}

impl Document {
    fn read(path: &Path) -> Result<Self, InputError> {
        read_as(path, &[Format::Sdf], |bytes, format| {
            let is_xml = format.is_some() || bytes.contains(&b'<');
            match is_xml.then(|| xml::parse(bytes)).transpose()? {
                Some(root) if root.name == "sdf" || root.name == "gazebo" => {
                    Ok(Self { path: path.to_owned(), root, bytes: bytes.len() })
                }
                _ => Err("this is not a Gazebo world or model, which is XML with an <sdf> element".into()),
            }
        })
    }
}

/// The world or a model, while its children are read.
#[derive(Clone, Copy)]
struct Scope<'a> {
    id: Id,
    /// Ends in `::`, unless it is the world's.
    prefix: &'a str,
    file: &'a Path,
    depth: usize,
}

impl Scope<'_> {
    fn full_name(&self, name: &str) -> String {
        format!("{:.300}{name:.100}", self.prefix)
    }
}

fn name_of(element: &Element) -> &str {
    element.attribute("name").unwrap_or(&element.name)
}

fn text_in<'a>(element: &'a Element, name: &str) -> Option<&'a str> {
    element.child(name).map(Element::text).filter(|text| !text.is_empty())
}

struct Walker<'a> {
    tree: Tree,
    finder: Finder,
    /// By URI and the file that names it.
    located: FxHashMap<(String, PathBuf), Option<PathBuf>>,
    documents: FxHashMap<PathBuf, Option<Rc<Document>>>,
    included_bytes: usize,
    skip: &'a [String],
    left_out: FxHashSet<&'a str>,
}

impl Tree {
    pub(super) fn read(path: &Path, finder: Finder, skip: &[String]) -> Result<Self, InputError> {
        let root = Document::read(path)?.root;
        let tree = Self {
            frames: Frames::new(),
            collisions: Vec::new(),
            skipped: Skipped::default(),
            files: Vec::new(),
        };
        let (located, documents, left_out) = Default::default();
        let mut walker = Walker { tree, finder, located, documents, included_bytes: 0, skip, left_out };
        let world = root.child("world").unwrap_or(&root);
        for other in
            root.children.iter().filter(|&child| world.name == "world" && !std::ptr::eq(world, child))
        {
            walker.tree.skipped.add("only the first world is read, and not", name_of(other));
        }
        let walked = walker.children(world, Scope { id: WORLD, prefix: "", file: path, depth: 0 });
        let walked =
            walked.and_then(|()| world.all("state").try_for_each(|state| walker.state(state, WORLD)));
        walked.map_err(|cause| InputError::new(path.display(), cause))?;
        for name in skip.iter().filter(|name| !walker.left_out.contains(name.as_str())) {
            walker.tree.skipped.add("`skip` names models that it does not have", name);
        }
        Ok(walker.tree)
    }
}

impl Walker<'_> {
    fn children(&mut self, parent: &Element, scope: Scope) -> Result<(), String> {
        require_room(scope.depth, MAX_DEPTH, "models inside each other; does one include itself?")?;
        for child in &parent.children {
            let name = name_of(child);
            let relative_to =
                |base: Option<&str>| Reference { scope: scope.id, name: base.unwrap_or_default().to_owned() };
            match &*child.name {
                "model" => {
                    _ = self.model(child, name, Frame::of(child, scope.id, scope.id.into())?, scope)?
                }
                "include" => self.include(child, scope)?,
                "link" => self.link(child, scope)?,
                "frame" => _ = self.frame(child, scope, relative_to(child.attribute("attached_to")))?,
                "joint" => _ = self.frame(child, scope, relative_to(text_in(child, "child")))?,
                "actor" => self.tree.skipped.add("actors move, and are skipped", scope.full_name(name)),
                "population" => self.tree.skipped.add("populations are skipped", scope.full_name(name)),
                _ => {}
            }
        }
        Ok(())
    }

    fn frame(&mut self, element: &Element, scope: Scope, base: Reference) -> Result<Id, String> {
        let id = self.tree.frames.add(Frame::of(element, scope.id, base)?)?;
        self.tree.frames.name(id, scope.id, name_of(element));
        Ok(id)
    }

    fn is_left_out(&mut self, name: &str, scope: Scope) -> bool {
        let full_name = scope.full_name(name);
        let found = self.skip.iter().find(|skipped| **skipped == name || **skipped == full_name);
        self.left_out.extend(found.map(String::as_str));
        found.is_some()
    }

    fn model(&mut self, model: &Element, name: &str, mut frame: Frame, outer: Scope) -> Result<Id, String> {
        if frame.placement.is_empty() {
            frame.placement = model.attribute("placement_frame").unwrap_or_default().to_owned();
        }
        let id = self.tree.frames.add(frame)?;
        self.tree.frames.name(id, outer.id, name);
        let (prefix, before) = (outer.full_name(name) + "::", self.tree.collisions.len());
        let inner = Scope { id, prefix: &prefix, depth: outer.depth + 1, ..outer };
        if self.is_left_out(name, outer) {
            // Others may be placed relative to its frames.
            let skipped = std::mem::take(&mut self.tree.skipped);
            self.children(model, inner)?;
            self.tree.skipped = skipped;
            self.tree.collisions.truncate(before);
        } else {
            self.children(model, inner)?;
        }
        Ok(id)
    }

    fn locate(&mut self, uri: &str, from: &Path) -> Option<PathBuf> {
        self.located
            .entry((uri.to_owned(), from.to_owned()))
            .or_insert_with(|| self.finder.find(uri, from))
            .clone()
    }

    fn include(&mut self, include: &Element, scope: Scope) -> Result<(), String> {
        let uri = include.required("uri")?.text();
        let stem = uri.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let found = self.locate(uri, scope.file);
        let document = found
            .as_deref()
            .map(|path| self.document(path))
            .transpose()
            .map_err(|cause| include.blame(cause))?
            .flatten();
        let mut frame = Frame::of(include, scope.id, scope.id.into())?;
        let Some((document, model)) = document.as_ref().and_then(|it| Some((it, it.root.child("model")?)))
        else {
            let name = text_in(include, "name").unwrap_or(stem);
            let id = self.tree.frames.add(frame)?;
            self.tree.frames.name(id, scope.id, name);
            match (document, &*stem.to_lowercase().replace("%20", " ")) {
                _ if self.is_left_out(name, scope) => {}
                (Some(document), _) if document.root.child("light").is_some() => {}
                _ if found.is_some() => {
                    self.tree.skipped.add("these are not SDF models, and are skipped", uri)
                }
                // Nearly every world includes these two, which come with Gazebo.
                (_, "sun") => {}
                (_, "ground_plane" | "ground plane") => {
                    let geometry = Geometry::Primitive(Primitive::Plane { normal: Vector::z() });
                    self.tree.collisions.push(Collision { name: scope.full_name(name), frame: id, geometry });
                }
                _ => self.tree.skipped.add(NOT_FOUND, uri),
            }
            return Ok(());
        };
        self.included_bytes += document.bytes;
        require_room(self.included_bytes, MAX_INCLUDED_BYTES, "bytes of included models")?;
        let within = |cause: String| match scope.depth {
            0..4 => format!("{}: {cause}", document.path.display()),
            _ => cause,
        };
        if include.child("pose").is_none() {
            frame = Frame::of(model, scope.id, scope.id.into()).map_err(within)?;
        }
        frame.placement = text_in(include, "placement_frame").unwrap_or_default().to_owned();
        let name = text_in(include, "name").unwrap_or(name_of(model));
        if include.children.iter().any(|child| child.name.ends_with(":params")) {
            self.tree.skipped.add("<experimental:params> is ignored for", scope.full_name(name));
        }
        let id = self.model(model, name, frame, Scope { file: &document.path, ..scope }).map_err(within)?;
        if is_true(include.attribute("merge")) {
            self.tree.frames.merge(id, scope.id);
        }
        Ok(())
    }

    /// The SDF file at `path`, or that of the model in that folder. Nothing, if it is URDF.
    fn document(&mut self, path: &Path) -> Result<Option<Rc<Document>>, String> {
        if !self.documents.contains_key(path) {
            let file = if path.is_dir() { self.file_of_model(path)? } else { path.to_owned() };
            let is_urdf =
                file.extension().is_some_and(|extension| extension == "urdf" || extension == "xacro");
            let document =
                (!is_urdf).then(|| Document::read(&file)).transpose().map_err(|error| error.to_string())?;
            self.tree.files.push(file);
            self.documents.insert(path.to_owned(), document.map(Rc::new));
        }
        Ok(self.documents[path].clone())
    }

    /// The newest version that the folder's model.config lists.
    fn file_of_model(&mut self, folder: &Path) -> Result<PathBuf, String> {
        let path = folder.join("model.config");
        let config =
            path.is_file().then(|| read_bytes(&path).map_err(|error| error.to_string())).transpose()?;
        // Many have a flaw in an author's address or a description.
        let config = config.and_then(|bytes| xml::parse(&bytes).ok()).unwrap_or_default();
        self.tree.files.push(path);
        let version = |sdf: &&Element| -> Vec<u32> {
            sdf.attribute("version")
                .unwrap_or_default()
                .split('.')
                .filter_map(|part| part.parse().ok())
                .collect()
        };
        let file = folder.join(config.all("sdf").max_by_key(version).map_or("model.sdf", Element::text));
        if file.is_file() {
            Ok(file)
        } else {
            Err(format!("there is no file {:.300}", file.display().to_string()))
        }
    }

    fn link(&mut self, link: &Element, scope: Scope) -> Result<(), String> {
        let (id, link_name) = (self.frame(link, scope, scope.id.into())?, scope.full_name(name_of(link)));
        if link.child("collision").is_none() && link.child("visual").is_some() {
            self.tree
                .skipped
                .add("these links can be seen but have no collision shape, and are skipped", &link_name);
        }
        for collision in link.all("collision") {
            let name = format!("{link_name}::{:.100}", name_of(collision));
            let frame = self.tree.frames.add(Frame::of(collision, scope.id, id.into())?)?;
            for shape in collision.required("geometry")?.children.iter().filter(|shape| shape.name != "empty")
            {
                if let Some(geometry) = self.geometry(shape, &name, scope)? {
                    self.tree.collisions.push(Collision { name: name.clone(), frame, geometry });
                }
                require_room(self.tree.collisions.len(), MAX_FRAMES, "collision shapes")?;
            }
        }
        Ok(())
    }

    fn geometry(&mut self, shape: &Element, name: &str, scope: Scope) -> Result<Option<Geometry>, String> {
        if shape.name != "mesh" {
            let primitive = Primitive::read(shape)?;
            if primitive.is_none() {
                let reason =
                    "these shapes are not read, so their obstacles are MISSING (export them as meshes)";
                self.tree.skipped.add(reason, format_args!("the {:.40} of {name}", shape.name));
            }
            return Ok(primitive.map(Geometry::Primitive));
        }
        let (uri, scale) = (shape.required("uri")?.text(), values(shape, "scale", [1.0; 3])?.into());
        let path = self.locate(uri, scope.file).filter(|path| path.is_file());
        match (&path, shape.child("submesh")) {
            (None, _) => self.tree.skipped.add(NOT_FOUND, uri),
            (_, Some(_)) => self
                .tree
                .skipped
                .add("<submesh> is ignored, and the whole mesh is taken uncentred, for", name),
            _ => {}
        }
        Ok(path.map(|path| Geometry::Mesh { path, scale }))
    }

    /// A world that Gazebo Classic saved says here where its models and links were moved to.
    fn state(&mut self, state: &Element, scope: Id) -> Result<(), String> {
        for child in &state.children {
            if ["insertions", "deletions"].contains(&&*child.name) && !child.children.is_empty() {
                self.tree.skipped.add("this part of <state> is ignored", &child.name);
            }
            let is_body = child.name == "model" || child.name == "link";
            let Some(id) = self
                .tree
                .frames
                .find(scope, name_of(child))
                .filter(|&id| is_body && id != scope && id != WORLD)
            else {
                continue;
            };
            let pose: Option<Pose> = child.child("pose").map(read_pose).transpose()?;
            pose.into_iter().for_each(|pose| self.tree.frames.set_in_world(id, pose));
            if values(child, "scale", [1.0; 3])? != [1.0; 3] {
                self.tree.skipped.add("the <scale> in <state> is ignored for", name_of(child));
            }
            self.state(child, id)?;
        }
        Ok(())
    }
}
