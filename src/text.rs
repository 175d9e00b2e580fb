//! Text from outside skein, and words for people.
//!
//! A file is read in whichever common encoding it was saved, and only up to a limit. Text that has been through
//! [`printable`] or [`excerpt`] cannot control a terminal.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub const BYTES_PER_MB: u64 = 1_000_000;
/// The largest config, mission or other file that a person wrote or drew.
pub const MAX_FILE_BYTES: u64 = 50 * BYTES_PER_MB;
/// The largest log or file of tracks.
pub const MAX_LOG_BYTES: u64 = 500 * BYTES_PER_MB;
/// The most characters that an error message quotes.
const EXCERPT_CHARACTERS: usize = 60;
const BYTE_ORDER_MARK: char = '\u{feff}';

/// Reads and decodes a file that a person wrote or drew.
pub fn read(path: &Path) -> Result<String> {
    read_up_to(path, MAX_FILE_BYTES)
}

/// Reads and decodes a file. One of over `limit` bytes is an error.
pub fn read_up_to(path: &Path, limit: u64) -> Result<String> {
    Ok(decode_owned(read_bytes(path, limit)?))
}

/// Reads a file without decoding it. One of over `limit` bytes is an error.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    match read_within(path, limit).with_context(|| format!("cannot read {}", path.display()))? {
        Some(bytes) => Ok(bytes),
        None => bail!("{} is over the limit of {} MB", path.display(), limit / BYTES_PER_MB),
    }
}

/// A file's bytes, or `None` if there are over `limit` of them.
fn read_within(path: &Path, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    if file.metadata()?.len() > limit {
        return Ok(None);
    }
    // A pipe or a device has no length, so the reading is limited too.
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes)?;
    Ok(if bytes.len() as u64 > limit { None } else { Some(bytes) })
}

/// The path as one word that is safe to paste into a shell.
pub fn quoted(path: &Path) -> String {
    let word = path.display().to_string();
    if word.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        word
    } else {
        format!("'{}'", printable(&word).replace('\'', r"'\''"))
    }
}

/// A duration in words, such as "45 s" or "2 min 5 s".
pub fn minutes(seconds: f64) -> String {
    let seconds = seconds.round() as u64;
    if seconds < 60 { format!("{seconds} s") } else { format!("{} min {} s", seconds / 60, seconds % 60) }
}

/// A date and a time of day, as 2027-01-02T15:04:05.678Z.
pub fn date_and_time(utc: crate::time::Utc) -> String {
    humantime::format_rfc3339_millis(std::time::UNIX_EPOCH + utc.since_1970()).to_string()
}

/// A time of day, as 15:04:05 UTC.
pub fn time_of_day(unix_s: f64) -> String {
    let seconds = unix_s.rem_euclid(86_400.0) as u32;
    format!("{:02}:{:02}:{:02} UTC", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// A share as a percentage with one decimal. It is rounded down, so that 100% means all.
pub fn percent(share: f64) -> String {
    format!("{}%", (1000.0 * share + 1e-6).floor() / 10.0)
}

/// A count with its noun, such as "1 vehicle" or "2 vehicles".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Decodes text, and makes every line end a `\n`. The encoding is judged from the bytes and not from what the file
/// declares, since editors change one without the other.
pub fn decode(bytes: &[u8]) -> String {
    decode_owned(bytes.to_vec())
}

/// Like [`decode`], but it reuses or frees the bytes, so that a large file is not held twice.
pub fn decode_owned(bytes: Vec<u8>) -> String {
    let mut text = decode_characters(bytes);
    let mark_bytes = text.len() - text.trim_start_matches(BYTE_ORDER_MARK).len();
    text.drain(..mark_bytes);
    if !text.contains('\r') {
        return text;
    }
    let mut bytes = text.into_bytes();
    let mut follows_return = false;
    bytes.retain_mut(|byte| {
        let ends_pair = follows_return && *byte == b'\n';
        follows_return = *byte == b'\r';
        if follows_return {
            *byte = b'\n';
        }
        !ends_pair
    });
    utf8_text(bytes)
}

fn decode_characters(bytes: Vec<u8>) -> String {
    match encoding_of(&bytes) {
        Some(encoding) if encoding != UTF_8 => {
            let (text, _encoding, _had_errors) = encoding.decode(&bytes);
            // The decoder makes room for the worst case, which is three times the size.
            let mut text = text.into_owned();
            text.shrink_to_fit();
            text
        }
        _ => utf8_text(bytes),
    }
}

fn utf8_text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

/// The encoding that the bytes show, or `None` for plain UTF-8.
fn encoding_of(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _mark_length)) = Encoding::for_bom(bytes) {
        return Some(encoding);
    }
    match bytes {
        // In UTF-16, every second byte of Latin text is zero.
        [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, _, ..] => Some(UTF_16BE),
        _ if is_utf8(bytes) => None,
        _ => Some(WINDOWS_1252),
    }
}

/// Whether the bytes are good UTF-8, which may have been cut off inside its last character.
fn is_utf8(bytes: &[u8]) -> bool {
    match str::from_utf8(bytes) {
        Ok(_) => true,
        Err(error) => error.error_len().is_none(),
    }
}

/// The line, counted from 1, that holds byte `offset`.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The text as one line that cannot control a terminal: control and direction codes are replaced.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| match c {
            '\t' | '\n' | '\r' => ' ',
            c if c.is_control() || changes_direction(c) => char::REPLACEMENT_CHARACTER,
            c => c,
        })
        .collect()
}

/// Whether a character is one of Unicode's embeddings, overrides and isolates, which reorder the text around them.
fn changes_direction(character: char) -> bool {
    matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The start of `text`, made printable and short enough to quote in an error.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(EXCERPT_CHARACTERS) {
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
