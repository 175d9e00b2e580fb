//! Other people's text: reading a file however it was saved, and making words safe to print.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub const MAX_FILE_BYTES: u64 = 50_000_000;
/// For logs and tracks.
pub const MAX_LOG_BYTES: u64 = 500_000_000;

/// Reads and decodes a file that a person wrote or drew.
pub fn read(path: &Path) -> Result<String> {
    read_up_to(path, MAX_FILE_BYTES)
}

pub fn read_up_to(path: &Path, limit: u64) -> Result<String> {
    Ok(decode(&read_bytes(path, limit)?))
}

pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let size = File::open(path)
        .and_then(|file| match file.metadata()?.len() {
            size if size > limit => Ok(size),
            _ => file.take(limit + 1).read_to_end(&mut bytes).map(|size| size as u64),
        })
        .with_context(|| format!("cannot read {}", path.display()))?;
    if size > limit {
        bail!("{} is over the limit of {} MB", path.display(), limit / 1_000_000);
    }
    Ok(bytes)
}

/// Safe to paste into a shell.
pub fn quoted(path: &Path) -> String {
    let word = path.display().to_string();
    if word.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        word
    } else {
        format!("'{}'", printable(&word).replace('\'', r"'\''"))
    }
}

/// "45 s" or "2 min 5 s".
pub fn minutes(seconds: f64) -> String {
    let seconds = seconds.round() as u64;
    if seconds < 60 { format!("{seconds} s") } else { format!("{} min {} s", seconds / 60, seconds % 60) }
}

/// As `1 vehicle` or `2 vehicles`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Goes by the bytes, not by what the file declares: editors change one and not the other.
/// Line ends become `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let text = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding.decode(bytes).0,
        (None, [1..=255, 0, _, 0, ..]) => UTF_16LE.decode(bytes).0,
        (None, [0, 1..=255, 0, _, ..]) => UTF_16BE.decode(bytes).0,
        (None, _) => match str::from_utf8(bytes) {
            Err(error) if error.error_len().is_some() => WINDOWS_1252.decode(bytes).0,
            // Good UTF-8, which may have been cut off inside a character.
            _ => String::from_utf8_lossy(bytes),
        },
    };
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}

/// The line, counted from 1, that holds byte `offset`.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// One line that cannot steer a terminal: control and direction codes are replaced.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| match c {
            '\t' | '\n' | '\r' => ' ',
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => '\u{fffd}',
            c if c.is_control() => '\u{fffd}',
            c => c,
        })
        .collect()
}

/// The start of `text`, short enough to quote in an error.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => printable(&text[..cut]) + "…",
        None => printable(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_way_of_saving_gives_the_same_text() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        for bytes in [
            "año\nb".as_bytes().to_vec(),
            "\u{feff}año\r\nb".as_bytes().to_vec(),
            b"a\xf1o\rb".to_vec(),
            utf16("\u{feff}año\r\nb", u16::to_le_bytes),
            utf16("\u{feff}año\nb", u16::to_be_bytes),
            utf16("año\nb", u16::to_le_bytes),
            utf16("año\nb", u16::to_be_bytes),
        ] {
            assert_eq!(decode(&bytes), "año\nb", "{bytes:?}");
        }
    }

    #[test]
    fn escape_codes_do_not_survive() {
        assert_eq!(printable("a\x1b[2J\u{9b}\nb"), "a\u{fffd}[2J\u{fffd} b");
    }
}
