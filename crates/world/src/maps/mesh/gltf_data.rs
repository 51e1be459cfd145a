//! glTF's numbers: an accessor reads them from a view, which is a part of a buffer.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde::Deserialize;

use crate::files::{MAX_FILE_BYTES, read_bytes};
use crate::maps::rows::Scalar;
use crate::maps::{beside, unescaped};

#[derive(Deserialize)]
pub(super) struct Buffer {
    uri: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct View {
    buffer: usize,
    #[serde(default)]
    byte_offset: usize,
    byte_length: usize,
    byte_stride: Option<usize>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Accessor {
    buffer_view: Option<usize>,
    #[serde(default)]
    byte_offset: usize,
    component_type: u32,
    #[serde(default)]
    normalized: bool,
    count: usize,
    #[serde(rename = "type")]
    shape: String,
    sparse: Option<Box<Sparse>>,
}

/// Values that replace some of an accessor's.
#[derive(Deserialize)]
struct Sparse {
    count: usize,
    indices: SparsePart,
    values: SparsePart,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SparsePart {
    buffer_view: usize,
    #[serde(default)]
    byte_offset: usize,
    #[serde(default)]
    component_type: u32,
}

pub(super) fn item<'a, T>(list: &'a [T], key: &str, index: usize) -> Result<&'a T, String> {
    list.get(index).ok_or_else(|| format!("there is no {key}[{index}]"))
}

fn scalar(component_type: u32) -> Result<Scalar, String> {
    Ok(match component_type {
        5120 => Scalar::Signed(1),
        5121 => Scalar::Unsigned(1),
        5122 => Scalar::Signed(2),
        5123 => Scalar::Unsigned(2),
        5125 => Scalar::Unsigned(4),
        5126 => Scalar::Float(4),
        other => return Err(format!("{other} is not a componentType")),
    })
}

/// A file's buffers, each loaded when it is first needed.
pub(super) struct Data<'a> {
    accessors: &'a [Accessor],
    views: &'a [View],
    buffers: &'a [Buffer],
    loaded: Vec<OnceCell<Result<Vec<u8>, String>>>,
    loaded_bytes: Cell<u64>,
    /// A GLB file's own buffer.
    binary: Option<&'a [u8]>,
    folder: &'a Path,
    files: RefCell<Vec<PathBuf>>,
}

/// Values of `N` numbers each, which are known to lie within `bytes`.
struct Strided<'a, const N: usize> {
    bytes: &'a [u8],
    stride: usize,
    scalar: Scalar,
}

impl<const N: usize> Strided<'_, N> {
    fn get(&self, index: usize) -> [f64; N] {
        let number = |slot: usize| {
            self.scalar.read(&self.bytes[index * self.stride + slot * self.scalar.size()..], false)
        };
        std::array::from_fn(|slot| number(slot).expect("the length was checked"))
    }
}

/// An accessor's values.
pub(super) struct Column<'a, const N: usize> {
    count: usize,
    /// Without these, they are zeros.
    dense: Option<Strided<'a, N>>,
    /// How many are replaced, their indices in rising order, and their values.
    sparse: Option<(usize, Strided<'a, 1>, Strided<'a, N>)>,
    /// For normalized integers, the one that stands for 1.
    full_scale: Option<f64>,
}

impl<const N: usize> Column<'_, N> {
    pub(super) fn len(&self) -> usize {
        self.count
    }

    pub(super) fn get(&self, index: usize) -> Result<[f64; N], String> {
        if index >= self.count {
            return Err(format!("{index} is not one of the {} vertices", self.count));
        }
        let replaced = self.sparse.as_ref().and_then(|(count, indices, values)| {
            let (mut low, mut high) = (0, *count);
            while low < high {
                let middle = low.midpoint(high);
                if indices.get(middle)[0] < index as f64 { low = middle + 1 } else { high = middle }
            }
            (low < *count && indices.get(low)[0] == index as f64).then(|| values.get(low))
        });
        let value = replaced.or_else(|| Some(self.dense.as_ref()?.get(index))).unwrap_or([0.0; N]);
        Ok(self.full_scale.map_or(value, |full| value.map(|number| (number / full).max(-1.0))))
    }

    pub(super) fn index(&self, at: usize) -> Result<usize, String> {
        let value = self.get(at)?[0];
        if value >= 0.0 && value.fract() == 0.0 {
            Ok(value as usize)
        } else {
            Err(format!("{value} is not an index"))
        }
    }
}

impl<'a> Data<'a> {
    pub(super) fn new(
        accessors: &'a [Accessor],
        views: &'a [View],
        buffers: &'a [Buffer],
        binary: Option<&'a [u8]>,
        folder: &'a Path,
    ) -> Self {
        let loaded = buffers.iter().map(|_| OnceCell::new()).collect();
        Self {
            accessors,
            views,
            buffers,
            loaded,
            loaded_bytes: Cell::new(0),
            binary,
            folder,
            files: RefCell::default(),
        }
    }

    /// The files that buffers were read from.
    pub(super) fn files(&self) -> Vec<PathBuf> {
        self.files.take()
    }

    pub(super) fn column<const N: usize>(&self, index: usize) -> Result<Column<'_, N>, String> {
        let accessor = item(self.accessors, "accessors", index)?;
        let read = || {
            let (kind, shape) = (scalar(accessor.component_type)?, if N == 1 { "SCALAR" } else { "VEC3" });
            if accessor.shape != shape {
                return Err(format!("its type is not {shape}"));
            }
            let dense = accessor
                .buffer_view
                .map(|view| self.strided(view, accessor.byte_offset, kind, accessor.count));
            let sparse = accessor.sparse.as_deref().map(|Sparse { count, indices, values }| {
                let places = self.strided(
                    indices.buffer_view,
                    indices.byte_offset,
                    scalar(indices.component_type)?,
                    *count,
                )?;
                Ok::<_, String>((
                    *count,
                    places,
                    self.strided(values.buffer_view, values.byte_offset, kind, *count)?,
                ))
            });
            let full_scale = match kind {
                Scalar::Signed(size) if accessor.normalized => Some(((1_u64 << (8 * size - 1)) - 1) as f64),
                Scalar::Unsigned(size) if accessor.normalized => Some(((1_u64 << (8 * size)) - 1) as f64),
                _ => None,
            };
            Ok(Column {
                count: accessor.count,
                dense: dense.transpose()?,
                sparse: sparse.transpose()?,
                full_scale,
            })
        };
        read().map_err(|cause| format!("accessors[{index}]: {cause}"))
    }

    fn strided<const N: usize>(
        &self,
        index: usize,
        offset: usize,
        scalar: Scalar,
        count: usize,
    ) -> Result<Strided<'_, N>, String> {
        let view = item(self.views, "bufferViews", index)?;
        let whole =
            self.buffer(view.buffer)?.get(view.byte_offset..).and_then(|rest| rest.get(..view.byte_length));
        let whole =
            whole.ok_or_else(|| format!("bufferViews[{index}] reaches past the end of its buffer"))?;
        let size = N * scalar.size();
        let stride = view.byte_stride.filter(|&stride| stride > 0).unwrap_or(size);
        let length = count.checked_sub(1).map_or(0, |last| last.saturating_mul(stride).saturating_add(size));
        let bytes = whole.get(offset..).and_then(|rest| rest.get(..length)).filter(|_| stride >= size);
        Ok(Strided {
            bytes: bytes.ok_or_else(|| format!("it does not fit in bufferViews[{index}]"))?,
            stride,
            scalar,
        })
    }

    fn buffer(&self, index: usize) -> Result<&[u8], String> {
        let found = match &item(self.buffers, "buffers", index)?.uri {
            Some(uri) => self.loaded[index].get_or_init(|| self.load(uri)).as_deref().map_err(Cow::from),
            None => self.binary.filter(|_| index == 0).ok_or("it has no `uri`".into()),
        };
        found.map_err(|cause| format!("buffers[{index}]: {cause}"))
    }

    fn load(&self, uri: &str) -> Result<Vec<u8>, String> {
        if let Some(data) = uri.strip_prefix("data:") {
            let (_, text) = data.split_once(";base64,").ok_or("its data is not base64")?;
            return STANDARD_NO_PAD
                .decode(text.trim_end_matches('='))
                .map_err(|_| "its base64 is damaged".into());
        }
        let path = beside(self.folder, Path::new(&unescaped(uri)));
        let file = path.metadata().ok().filter(|found| found.is_file());
        let file = file.ok_or_else(|| format!("there is no file `{uri:.200}` beside the mesh"))?;
        self.loaded_bytes.set(self.loaded_bytes.get() + file.len());
        if self.loaded_bytes.get() > MAX_FILE_BYTES {
            return Err("the buffers are larger than the limit of 1 GiB".into());
        }
        self.files.borrow_mut().push(path.clone());
        read_bytes(&path).map_err(|error| error.to_string())
    }
}
