//! JSON, nested no deeper than any other mission file.

use anyhow::{Result, bail};
use serde::Deserialize;
use serde_json::{Deserializer, Value};

use super::{MAX_DEPTH, OnLine};
use crate::text::line_of;

pub fn parse(text: &str) -> Result<Value> {
    if let Some(at) = too_deep_at(text) {
        bail!(OnLine(line_of(text, at), format!("values are nested more than {MAX_DEPTH} deep")));
    }
    let mut reader = Deserializer::from_str(text);
    reader.disable_recursion_limit();
    let value = Value::deserialize(&mut reader).and_then(|value| reader.end().map(|()| value));
    Ok(value.map_err(|error| OnLine(error.line(), format!("broken JSON: {error}")))?)
}

fn too_deep_at(text: &str) -> Option<usize> {
    let (mut depth, mut quoted, mut escaped) = (0_usize, false, false);
    text.bytes().position(|byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = quoted,
            b'"' => quoted = !quoted,
            b'[' | b'{' if !quoted => depth += 1,
            b']' | b'}' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > MAX_DEPTH
    })
}

/// Empty if it is no array.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Short enough for an error.
pub fn quoted(value: &Value) -> String {
    format!("`{}`", crate::text::excerpt(&value.to_string()))
}
