//! Parses JSON for the readers of plans and GeoJSON. It may be nested as deep as XML may, and no deeper.

use anyhow::{Result, bail};
use serde::Deserialize;
use serde_json::{Deserializer, Value};

use super::error::LineError;
use super::fields::MAX_DEPTH;
use crate::text::{excerpt, line_of};

pub fn parse(text: &str) -> Result<Value> {
    if let Some(offset) = too_deep_at(text) {
        bail!(LineError::new(line_of(text, offset), format!("values are nested more than {MAX_DEPTH} deep")));
    }
    let mut reader = Deserializer::from_str(text);
    // The parser's own limit is lower than `MAX_DEPTH`.
    reader.disable_recursion_limit();
    let value = Value::deserialize(&mut reader).map_err(broken)?;
    reader.end().map_err(broken)?;
    Ok(value)
}

fn broken(error: serde_json::Error) -> LineError {
    LineError::new(error.line(), format!("broken JSON: {error}"))
}

/// The offset of the first bracket that is nested too deep, or `None` if there is none.
fn too_deep_at(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut is_escaped = false;
    for (offset, byte) in text.bytes().enumerate() {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' if in_string => is_escaped = true,
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Some(offset);
        }
    }
    None
}

/// The items of an array. Any other value has none.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The value in backticks, cut short enough for an error message.
pub fn quoted(value: &Value) -> String {
    format!("`{}`", excerpt(&value.to_string()))
}
