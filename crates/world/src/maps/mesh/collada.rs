//! COLLADA 1.4 and 1.5: geometries, and a tree of nodes that places them.

use std::rc::Rc;

use nalgebra::{Matrix4, Rotation3, Unit};
use rustc_hash::FxHashMap;

use super::{AT_REST, MAX_DEPTH, MAX_PARTS, MAX_TRIANGLES, MAX_VERTICES, Mesh, Topology, Triangle};
use crate::geometry::{Point, Vector};
use crate::maps::placement::Up;
use crate::maps::rows::{count, number};
use crate::maps::xml::{self, Element};
use crate::maps::{require_factor, require_room, unescaped};

/// A corner has an index for each of its position, normal, colour and textures.
const MAX_INDICES: usize = 8 * MAX_VERTICES;

type Transform = Matrix4<f64>;

/// Elements are told apart by their addresses.
type Cache<T> = FxHashMap<*const Element, Rc<T>>;

struct Reader<'a> {
    /// By element name and id, since exporters give a node and its geometry the same id.
    ids: FxHashMap<(&'a str, &'a str), &'a Element>,
    arrays: Cache<[f64]>,
    geometries: Cache<[Triangle]>,
    parts: usize,
    mesh: Mesh,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Mesh, String> {
    let root = xml::parse(bytes)?;
    let (unit_m, up) = conventions(&root)?;
    let mesh = Mesh { up: Some(up.unwrap_or(Up::Y)), ..Mesh::default() };
    let (ids, arrays, geometries) = Default::default();
    let mut reader = Reader { ids, arrays, geometries, parts: 0, mesh };
    reader.index(&root)?;
    let unit = Transform::new_scaling(unit_m.unwrap_or(1.0));
    let scene = match root.child("scene").and_then(|scene| scene.child("instance_visual_scene")) {
        Some(instance) => Some(reader.follow(instance, "url", "visual_scene")?),
        None => root.child("library_visual_scenes").and_then(|scenes| scenes.child("visual_scene")),
    };
    match scene {
        Some(scene) => reader.node(scene, unit, 0)?,
        None => {
            let mut geometries = root.all("library_geometries").flat_map(|library| library.all("geometry"));
            geometries.try_for_each(|geometry| reader.place(geometry, &unit))?;
        }
    }
    Ok(reader.mesh)
}

/// The unit and the axis that an element's `asset` states.
fn conventions(element: &Element) -> Result<(Option<f64>, Option<Up>), String> {
    let Some(asset) = element.child("asset") else { return Ok((None, None)) };
    let unit =
        asset.child("unit").and_then(|unit| Some((unit, unit.attribute("meter")?))).map(|(unit, text)| {
            // 3ds Max writes this one number with the decimal mark of its locale.
            let unit_m = number(&text.replace(',', "."))
                .and_then(|unit_m| require_factor("meter", unit_m).map(|()| unit_m));
            unit_m.map_err(|cause| unit.blame(cause))
        });
    let up = asset.child("up_axis").map(|axis| match &*axis.text().to_uppercase() {
        "X_UP" => Ok(Up::X),
        "Y_UP" => Ok(Up::Y),
        "Z_UP" => Ok(Up::Z),
        _ => Err(axis.blame("this is not X_UP, Y_UP or Z_UP")),
    });
    Ok((unit.transpose()?, up.transpose()?))
}

fn label(element: &Element) -> String {
    format!("{:.80}", element.attribute("name").or(element.attribute("id")).unwrap_or(&element.name))
}

fn whole_attribute(element: &Element, key: &str, default: usize) -> Result<usize, String> {
    element
        .attribute(key)
        .map_or(Ok(default), count)
        .map_err(|cause| element.blame(format_args!("{key}: {cause}")))
}

fn indices(element: &Element) -> Result<Vec<u32>, String> {
    element.list(MAX_INDICES, "a whole number", |word| word.parse().ok())
}

fn matrix(element: &Element) -> Result<Transform, String> {
    element.numbers::<16>().map(|numbers| Transform::from_row_slice(&numbers))
}

/// What a child of a node does to it, if it is a transform.
fn transform(element: &Element) -> Result<Transform, String> {
    Ok(match &*element.name {
        "matrix" => matrix(element)?,
        "translate" => Transform::new_translation(&element.numbers::<3>()?.into()),
        "scale" => Transform::new_nonuniform_scaling(&element.numbers::<3>()?.into()),
        "rotate" => {
            let [x, y, z, degrees] = element.numbers()?;
            let axis = Unit::try_new(Vector::new(x, y, z), 0.0);
            axis.map_or_else(Transform::identity, |axis| {
                Rotation3::from_axis_angle(&axis, degrees.to_radians()).into()
            })
        }
        "lookat" => {
            let numbers = element.numbers::<9>()?;
            let [eye, target, up] = [0, 3, 6].map(|first| Vector::from_row_slice(&numbers[first..first + 3]));
            Transform::new_translation(&eye) * Rotation3::face_towards(&(eye - target), &up).to_homogeneous()
        }
        "skew" => {
            return Err(element.blame("this is not read; export the mesh with its transforms as matrices"));
        }
        _ => Transform::identity(),
    })
}

impl<'a> Reader<'a> {
    fn index(&mut self, element: &'a Element) -> Result<(), String> {
        if let Some(id) = element.attribute("id") {
            self.ids.entry((&element.name, id)).or_insert(element);
        }
        if ["node", "geometry", "visual_scene"].contains(&&*element.name) {
            let (unit_m, up) = conventions(element)?;
            if unit_m.is_some() || up.is_some() {
                self.mesh
                    .skipped
                    .add("only the file's own unit and up axis count, and not those of", label(element));
            }
        }
        element.children.iter().try_for_each(|child| self.index(child))
    }

    /// The element of this `name` that an attribute refers to.
    fn follow(&self, from: &'a Element, key: &str, name: &'static str) -> Result<&'a Element, String> {
        let url = from.attribute(key).unwrap_or_default();
        let id = url.strip_prefix('#').unwrap_or(url);
        let found = self.ids.get(&(name, id)).copied();
        let found = found.or_else(|| {
            let (ids, id): (&FxHashMap<(&str, &str), &'a Element>, _) = (&self.ids, unescaped(id));
            ids.get(&(name, &id)).copied()
        });
        found.ok_or_else(|| from.blame(format_args!("this file has no <{name}> `{url:.60}`")))
    }

    fn spend(&mut self, parts: usize) -> Result<(), String> {
        self.parts += parts;
        require_room(self.parts, MAX_PARTS, "nodes and parts")
    }

    fn node(&mut self, node: &'a Element, outer: Transform, depth: usize) -> Result<(), String> {
        require_room(depth, MAX_DEPTH, "nodes inside each other").map_err(|cause| node.blame(cause))?;
        self.spend(1 + node.children.len())?;
        let own = node
            .children
            .iter()
            .try_fold(outer, |product, child| transform(child).map(|next| product * next))?;
        for child in &node.children {
            match &*child.name {
                "node" => self.node(child, own, depth + 1)?,
                "instance_node" => self.node(self.follow(child, "url", "node")?, own, depth + 1)?,
                "instance_geometry" => self.place(self.follow(child, "url", "geometry")?, &own)?,
                "instance_controller" => {
                    self.controller(self.follow(child, "url", "controller")?, own, depth)?
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn controller(&mut self, controller: &'a Element, outer: Transform, depth: usize) -> Result<(), String> {
        require_room(depth, MAX_DEPTH, "nodes inside each other").map_err(|cause| controller.blame(cause))?;
        self.mesh.skipped.add(AT_REST, label(controller));
        let skin = controller.child("skin").map_or_else(|| controller.required("morph"), Ok)?;
        self.spend(controller.children.len() + skin.children.len())?;
        let own = outer * skin.child("bind_shape_matrix").map_or(Ok(Transform::identity()), matrix)?;
        match self.follow(skin, "source", "geometry") {
            Ok(geometry) => self.place(geometry, &own),
            Err(error) => {
                self.controller(self.follow(skin, "source", "controller").or(Err(error))?, own, depth + 1)
            }
        }
    }

    fn place(&mut self, geometry: &'a Element, transform: &Transform) -> Result<(), String> {
        let key = std::ptr::from_ref(geometry);
        if !self.geometries.contains_key(&key) {
            let triangles = self.geometry(geometry)?;
            self.geometries.insert(key, triangles.into());
        }
        let corners = self.geometries[&key].as_flattened();
        self.mesh.add(Topology::List, corners.len(), transform, |corner| Ok(corners[corner]))
    }

    fn geometry(&mut self, geometry: &'a Element) -> Result<Vec<Triangle>, String> {
        let Some(mesh) = geometry.child("mesh") else {
            self.mesh.skipped.add("these geometries are not meshes, and are skipped", label(geometry));
            return Ok(Vec::new());
        };
        let mut faces = Mesh::default();
        for part in &mesh.children {
            match &*part.name {
                "triangles" | "polylist" | "polygons" | "trifans" | "tristrips" => {
                    self.part(part, &mut faces)?
                }
                "lines" | "linestrips" => self.mesh.skipped.add("lines are skipped in", label(geometry)),
                _ => {}
            }
        }
        Ok(faces.triangles)
    }

    fn part(&mut self, part: &'a Element, faces: &mut Mesh) -> Result<(), String> {
        let stated = whole_attribute(part, "count", 0)?;
        let outlines = part.all("ph").filter_map(|holed| holed.child("p"));
        let lists: Vec<&Element> =
            part.all("p").chain(outlines).filter(|list| !list.text().is_empty()).collect();
        if lists.is_empty() && stated == 0 {
            return Ok(());
        }
        if part.child("ph").is_some() {
            self.mesh.skipped.add("holes in polygons are filled, at line", part.line);
        }
        if part.name == "polylist" && lists.len() > 1 {
            return Err(part.blame("there is more than one <p>"));
        }
        let mut stride = 1;
        for input in part.all("input") {
            stride = stride.max(whole_attribute(input, "offset", 0)?.saturating_add(1));
        }
        let input = input_of(part, "VERTEX")?;
        let (offset, positions) = (whole_attribute(input, "offset", 0)?, self.positions(input)?);
        let mut found = 0;
        for list in lists {
            let all = indices(list)?;
            if !all.len().is_multiple_of(stride) {
                return Err(
                    list.blame(format_args!("{} indices do not make whole corners of {stride}", all.len()))
                );
            }
            let corners = all.len() / stride;
            let (topology, sizes) = match &*part.name {
                "triangles" => (Topology::List, vec![corners as u32]),
                "polylist" => (Topology::Fan, indices(part.required("vcount")?)?),
                "tristrips" => (Topology::Strip, vec![corners as u32]),
                _ => (Topology::Fan, vec![corners as u32]),
            };
            if sizes.iter().map(|&size| size as usize).sum::<usize>() != corners || sizes.len() > corners {
                return Err(
                    list.blame(format_args!("its {corners} corners are not what <vcount> adds up to"))
                );
            }
            found += if part.name == "triangles" { corners / 3 } else { sizes.len() };
            let mut first = 0;
            for size in sizes {
                let corner = |corner: usize| positions(all[(first + corner) * stride + offset] as usize);
                faces
                    .add(topology, size as usize, &Transform::identity(), corner)
                    .map_err(|cause| list.blame(cause))?;
                first += size as usize;
            }
        }
        if found < stated.min(MAX_TRIANGLES) {
            return Err(part.blame(format_args!("there are {found} faces, but `count` is {stated}")));
        }
        Ok(())
    }

    /// Looks up the positions that a VERTEX input refers to.
    fn positions(
        &mut self,
        input: &'a Element,
    ) -> Result<impl Fn(usize) -> Result<Point, String> + use<>, String> {
        let vertices = self.follow(input, "source", "vertices")?;
        let source = self.follow(input_of(vertices, "POSITION")?, "source", "source")?;
        let accessor = source.required("technique_common")?.required("accessor")?;
        self.spend(vertices.children.len() + source.children.len() + accessor.children.len())?;
        let array =
            source.child("float_array").map_or_else(|| self.follow(accessor, "source", "float_array"), Ok)?;
        let numbers = match self.arrays.get(&std::ptr::from_ref(array)) {
            Some(numbers) => numbers.clone(),
            None => array
                .list(3 * MAX_VERTICES, "a number with a decimal point", |word| number(word).ok())?
                .into(),
        };
        self.arrays.insert(array, numbers.clone());
        let (first, stride) =
            (whole_attribute(accessor, "offset", 0)?, whole_attribute(accessor, "stride", 3)?);
        // A parameter without a name is a value to pass over.
        let named = accessor
            .all("param")
            .enumerate()
            .filter(|(_, it)| it.attribute("name").is_some_and(|name| !name.is_empty()));
        let slots: [usize; 3] =
            named.map(|(slot, _)| slot).take(3).collect::<Vec<_>>().try_into().unwrap_or([0, 1, 2]);
        if stride <= slots[2] {
            return Err(accessor.blame("a position needs 3 numbers"));
        }
        Ok(move |index: usize| {
            let start = index.saturating_mul(stride).saturating_add(first);
            let values = numbers.get(start..).filter(|values| values.len() > slots[2]);
            values
                .map(|values| slots.map(|slot| values[slot]).into())
                .ok_or_else(|| format!("there is no vertex {index}"))
        })
    }
}

fn input_of<'a>(element: &'a Element, semantic: &str) -> Result<&'a Element, String> {
    let found = element.all("input").find(|input| input.attribute("semantic") == Some(semantic));
    found.ok_or_else(|| element.blame(format_args!("there is no {semantic} input")))
}
