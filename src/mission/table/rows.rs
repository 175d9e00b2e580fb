//! Splits a table's text into rows of cells, one row at a time.

use std::ops::ControlFlow;

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

use crate::mission::error::LineError;
use crate::mission::fields::{is_comment, name};

/// As many as a spreadsheet has.
pub const MAX_COLUMNS: usize = 16_384;

/// What stands between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Byte(u8),
    /// Any run of white space. No cell can then be empty.
    Spaces,
}

impl Delimiter {
    /// The comma comes after the others, since with them it may be a decimal comma.
    pub const BYTES: [Self; 4] = [Self::Byte(b';'), Self::Byte(b'\t'), Self::Byte(b'|'), Self::Byte(b',')];

    /// The first delimiter that a line has. It is `None` for a line of one word.
    pub fn of(line: &str) -> Option<Self> {
        Self::BYTES
            .into_iter()
            .chain([Self::Spaces])
            .find(|delimiter| line.trim_matches(' ').contains(|c| delimiter.is(c)))
    }

    fn is(self, character: char) -> bool {
        match self {
            Self::Byte(byte) => character == char::from(byte),
            Self::Spaces => character.is_whitespace(),
        }
    }

    /// Splits a line with no regard for quotes, which is enough to find a header.
    pub fn split(self, line: &str) -> impl Iterator<Item = &str> {
        let cells = line.split(move |c| self.is(c)).filter(move |cell| self != Self::Spaces || !cell.is_empty());
        cells.map(|cell| cell.trim().trim_matches('"')).take(MAX_COLUMNS + 1)
    }
}

/// Whether a line is a row: no comment, not only empty cells, and not the line in which Excel names its delimiter.
pub fn is_row(line: &str) -> bool {
    let has_content = line.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c));
    has_content && !line.starts_with("sep=") && !is_comment(line.trim())
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

/// The cells of one row, without the white space around them.
pub struct Row<'a> {
    pub cells: Vec<&'a str>,
}

impl Row<'_> {
    /// The cell of a column, which is empty if the row is too short.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).copied().unwrap_or_default()
    }

    /// The number of cells up to the last that is not empty.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// The rows of a file from one of its lines on.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub text: &'a str,
    /// The first line to read, counted from 1.
    pub first_line: usize,
    pub delimiter: Delimiter,
    /// Whether a line such as `#1,47,8` starts with a waypoint's name, and so is no comment.
    has_numbered_names: bool,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, first_line: usize, delimiter: Delimiter) -> Self {
        Self { text, first_line, delimiter, has_numbered_names: false }
    }

    /// The same rows, given that their first column holds names. Beside names such as `2`, `#1` is still a comment.
    pub fn with_names_first(self) -> Self {
        Self { has_numbered_names: !self.lines().any(|(_, line)| starts_with_digit(line)), ..self }
    }

    /// Each line, with its number.
    fn lines(self) -> impl Iterator<Item = (usize, &'a str)> {
        (1..).zip(self.text.lines()).skip(self.first_line - 1)
    }

    fn is_row(self, line: &str) -> bool {
        is_row(line) || (self.has_numbered_names && line.strip_prefix('#').is_some_and(starts_with_digit))
    }

    /// The comments that have `width` cells, each with its line.
    pub fn comments_of_width(self, width: usize) -> impl Iterator<Item = (usize, &'a str)> {
        let comments = self.lines().filter(move |(_, line)| is_comment(line.trim()) && !self.is_row(line));
        comments.filter(move |(_, line)| self.delimiter.split(line.trim_start_matches(['#', ' '])).count() == width)
    }

    /// The cells of the first row, and the rows after it.
    pub fn split_first(self) -> Result<(Vec<String>, Self), LineError> {
        let mut cells = Vec::new();
        let last_line = self.visit(|row| {
            cells = row.cells.iter().map(|cell| name(cell)).collect();
            Ok(ControlFlow::Break(()))
        })?;
        Ok((cells, Self { first_line: last_line + 1, ..self }))
    }

    /// Shows each row to `visit`, until that breaks off. Gives the last line that was read. Errors get the row's line.
    pub fn visit(self, mut visit: impl FnMut(&Row) -> Result<ControlFlow<()>, String>) -> Result<usize, LineError> {
        let mut lines = self.lines();
        let mut splitter = match self.delimiter {
            Delimiter::Byte(byte) => Some(Splitter::new(byte)),
            Delimiter::Spaces => None,
        };
        let mut last_line = self.first_line;
        while let Some((line, text)) = lines.find(|(_, text)| self.is_row(text)) {
            last_line = line;
            let more_lines = lines.by_ref().map(|(line, text)| {
                last_line = line;
                text
            });
            let cells = match &mut splitter {
                Some(splitter) => splitter.cells([text].into_iter().chain(more_lines)),
                None => Ok(self.delimiter.split(text).collect()),
            };
            let flow = cells.and_then(|cells| visit(&Row { cells }));
            if flow.map_err(|cause| LineError::new(line, cause))?.is_break() {
                break;
            }
        }
        Ok(last_line)
    }
}

/// Splits CSV. It is fed by lines, so that comments are skipped between rows and not within quotes.
struct Splitter {
    parser: csv_core::Reader,
    /// The cells of the last row, one after another and without their quotes.
    bytes: Vec<u8>,
    /// Where each cell ends in `bytes`.
    ends: Vec<usize>,
}

impl Splitter {
    fn new(delimiter: u8) -> Self {
        let parser = ReaderBuilder::new().delimiter(delimiter).terminator(Terminator::Any(b'\n')).build();
        Self { parser, bytes: Vec::new(), ends: vec![0; MAX_COLUMNS] }
    }

    /// The cells of the row that `lines` starts with. It takes more than one line only within quotes.
    fn cells<'a>(&mut self, lines: impl Iterator<Item = &'a str>) -> Result<Vec<&str>, String> {
        let mut byte_count = 0;
        let mut cell_count = 0;
        // To the parser, empty input is the end of the file.
        for piece in lines.flat_map(|line| [line, "\n"]).filter(|piece| !piece.is_empty()) {
            self.bytes.resize(self.bytes.len().max(byte_count + piece.len() + 1), 0);
            let (result, _read, written, ended) =
                self.parser.read_record(piece.as_bytes(), &mut self.bytes[byte_count..], &mut self.ends[cell_count..]);
            byte_count += written;
            cell_count += ended;
            match result {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::Record => return Ok(self.last_cells(cell_count)),
                _ => return Err(format!("the row has over {MAX_COLUMNS} columns")),
            }
        }
        Err("a cell starts with a quote that is never closed".into())
    }

    fn last_cells(&self, count: usize) -> Vec<&str> {
        let mut start = 0;
        let cell = |&end: &usize| {
            let bytes = &self.bytes[std::mem::replace(&mut start, end)..end];
            // Only ASCII was taken out of the text, so it is still good UTF-8.
            str::from_utf8(bytes).unwrap_or_default().trim()
        };
        self.ends[..count].iter().map(cell).collect()
    }
}
