//! The parameters that a node is given. r2r drops those under any wildcard but `/**`, and keeps to itself
//! what ROS has parsed. So ROS parses them once more here, which leaves the types of values to its rules.
#![allow(unsafe_code, reason = "rcl's parser has no safe binding")]

use std::ffi::{CStr, CString, c_char};

use r2r::ParameterValue as Value;
use r2r_rcl::{
    RCL_RET_OK, rcl_arguments_fini, rcl_arguments_get_param_overrides, rcl_get_zero_initialized_arguments,
    rcl_parse_arguments, rcl_variant_t, rcl_yaml_node_struct_fini, rcutils_get_default_allocator,
};

use crate::arguments;

/// The names and values for the node with this full name. Of two for one name, the later counts.
pub fn of(node: &str) -> Vec<(String, Value)> {
    // One at a time: parsed together, a `-p` would be merged into a file's `/**`, and lose to its later keys.
    let options = arguments::options(&["-p", "--param", "--params-file"]);
    options.iter().flat_map(|[flag, value]| parse(flag, value, node)).collect()
}

fn parse(flag: &str, value: &str, node: &str) -> Vec<(String, Value)> {
    let words = ["", "--ros-args", flag, value].map(|word| CString::new(word).unwrap_or_default());
    let (pointers, mut found) = (words.each_ref().map(|word| word.as_ptr()), Vec::new());
    // SAFETY: the words outlive the call. rcl's lists have the lengths that it states, and are copied
    // before they are freed.
    unsafe {
        let (mut parsed, mut all) = (rcl_get_zero_initialized_arguments(), std::ptr::null_mut());
        let (count, allocator) = (pointers.len() as i32, rcutils_get_default_allocator());
        if rcl_parse_arguments(count, pointers.as_ptr(), allocator, &mut parsed) != RCL_RET_OK as i32 {
            return found;
        }
        rcl_arguments_get_param_overrides(&parsed, &mut all);
        if let Some(keys) = all.as_ref() {
            for key in
                (0..keys.num_nodes).filter(|&key| arguments::means(&text(*keys.node_names.add(key)), node))
            {
                let own = &*keys.params.add(key);
                for index in 0..own.num_params {
                    found.push((
                        text(*own.parameter_names.add(index)),
                        value_of(&*own.parameter_values.add(index)),
                    ));
                }
            }
            rcl_yaml_node_struct_fini(all);
        }
        rcl_arguments_fini(&mut parsed);
    }
    found
}

/// # Safety
/// `pointer` is to a C string.
unsafe fn text(pointer: *const c_char) -> String {
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()
}

/// No parameter is a list, so the items of one are left out.
///
/// # Safety
/// Each pointer of `variant` is null or valid.
unsafe fn value_of(variant: &rcl_variant_t) -> Value {
    unsafe {
        (variant.bool_value.as_ref().copied().map(Value::Bool))
            .or(variant.integer_value.as_ref().copied().map(Value::Integer))
            .or(variant.double_value.as_ref().copied().map(Value::Double))
            .or((!variant.string_value.is_null()).then(|| Value::String(text(variant.string_value))))
            .unwrap_or(Value::StringArray(Vec::new()))
    }
}
