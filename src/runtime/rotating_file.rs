//! Log files under a size cap, written by a thread of their own. What the disk does not take in time is
//! dropped, so a full or slow card never delays the caller.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::LogOnce;

/// Some seconds of traffic.
const QUEUE: usize = 512;
/// The cap is kept by deleting the oldest file, so each holds only a part of it.
const FILES: u64 = 8;
const MAX_FILE_BYTES: u64 = 100_000_000;
const RETRY: Duration = Duration::from_secs(5);
const CLOSING: Duration = Duration::from_secs(1);

pub enum LogChunk {
    Text(Vec<u8>),
    /// What each further file starts with, so that it can be read alone.
    Preface(Vec<u8>),
}

pub struct RotatingFile {
    pages: Option<SyncSender<LogChunk>>,
    written: Receiver<Vec<PathBuf>>,
    failure: Arc<Mutex<Option<String>>>,
}

impl RotatingFile {
    pub fn open(mut shelf: LogDirectory) -> Self {
        let failure = Arc::new(Mutex::new(None));
        let shared = Arc::clone(&failure);
        let mut book = Self::spawn(move |pages| {
            for page in pages {
                shelf.put(page);
                shared.lock().map(|mut failure| failure.clone_from(&shelf.trouble.0)).ok();
            }
            shelf.written
        });
        book.failure = failure;
        book
    }

    /// Why nothing is being written at present.
    pub fn failure(&self) -> Option<String> {
        self.failure.try_lock().ok()?.clone()
    }

    fn spawn(work: impl FnOnce(Receiver<LogChunk>) -> Vec<PathBuf> + Send + 'static) -> Self {
        let ((pages, queue), (done, written)) = (sync_channel(QUEUE), channel());
        if let Err(error) = std::thread::Builder::new().name("log".into()).spawn(move || done.send(work(queue))) {
            tracing::warn!("cannot start the log: {error}");
        }
        Self { pages: Some(pages), written, failure: Arc::default() }
    }

    /// Returns whether there was room for it.
    pub fn write(&self, page: LogChunk) -> bool {
        self.pages.as_ref().is_some_and(|pages| pages.try_send(page).is_ok())
    }

    /// Waits a moment for the last pages, and gives the files that were written.
    pub fn close(&mut self) -> Vec<PathBuf> {
        self.pages = None;
        self.written.recv_timeout(CLOSING).unwrap_or_default()
    }
}

impl Drop for RotatingFile {
    fn drop(&mut self) {
        self.close();
    }
}

/// The files `STEM-NUMBER.EXTENSION` in one folder. They are numbered because a vehicle may not know the date.
pub struct LogDirectory {
    dir: PathBuf,
    stem: String,
    extension: &'static str,
    cap_bytes: u64,
    preface: Vec<u8>,
    /// The open file and its size, or when to try again.
    file: Result<(File, u64), Instant>,
    trouble: LogOnce,
    written: Vec<PathBuf>,
}

impl LogDirectory {
    pub fn new(dir: PathBuf, stem: String, extension: &'static str, cap_bytes: u64) -> Self {
        let (preface, trouble, written) = Default::default();
        Self { dir, stem, extension, cap_bytes, preface, file: Err(Instant::now()), trouble, written }
    }

    fn put(&mut self, page: LogChunk) {
        let text = match page {
            LogChunk::Preface(preface) => return self.preface = preface,
            LogChunk::Text(_) if self.file.as_ref().is_err_and(|retry| Instant::now() < *retry) => return,
            LogChunk::Text(text) => text,
        };
        match self.append(&text) {
            Ok(()) => self.trouble.mended("log"),
            Err(error) => {
                self.trouble.failed(format_args!("log in {}", self.dir.display()), error);
                self.file = Err(Instant::now() + RETRY);
            }
        }
    }

    fn file_bytes(&self) -> u64 {
        (self.cap_bytes / FILES).min(MAX_FILE_BYTES)
    }

    fn append(&mut self, text: &[u8]) -> io::Result<()> {
        if !self.file.as_ref().is_ok_and(|(_, size)| size + text.len() as u64 <= self.file_bytes()) {
            self.file = Ok((self.next_file()?, self.preface.len() as u64));
        }
        let Ok((file, size)) = &mut self.file else { return Ok(()) };
        *size += text.len() as u64;
        file.write_all(text)
    }

    fn next_file(&mut self) -> io::Result<File> {
        fs::create_dir_all(&self.dir)?;
        let numbered = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let digits =
                name.strip_prefix(&self.stem)?.strip_prefix('-')?.strip_suffix(self.extension)?.strip_suffix('.')?;
            Some((
                digits.parse::<u32>().ok().filter(|_| digits.len() >= 6)?,
                entry.metadata().ok()?.len(),
                entry.path(),
            ))
        };
        let mut old: Vec<(u32, u64, PathBuf)> = fs::read_dir(&self.dir)?.flatten().filter_map(numbered).collect();
        old.sort();
        let mut kept_bytes = self.file_bytes();
        for (_, size, path) in old.iter().rev() {
            kept_bytes += size;
            // A full disk leaves an empty file at each try.
            if kept_bytes > self.cap_bytes || (*size == 0 && self.written.contains(path)) {
                fs::remove_file(path).ok();
                self.written.retain(|written| written != path);
            }
        }
        let mut number = old.last().map_or(1, |(number, ..)| u64::from(*number) + 1);
        loop {
            let path = self.dir.join(format!("{}-{number:06}.{}", self.stem, self.extension));
            match File::create_new(&path) {
                // Another station has just taken that number.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
                created => {
                    let mut file = created?;
                    self.written.push(path);
                    return file.write_all(&self.preface).map(|()| file);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cap_is_kept_by_deleting_its_own_oldest_files_and_no_others() {
        let dir = tempfile::tempdir().unwrap();
        let others = ["vehicle-12-000001.tlog", "vehicle-1-000001.jsonl", "vehicle-1-best.tlog", "vehicle-1-2.tlog"];
        others.iter().for_each(|name| fs::write(dir.path().join(name), [0; 9000]).unwrap());
        let mut shelf = LogDirectory::new(dir.path().into(), "vehicle-1".into(), "tlog", 8000);
        shelf.put(LogChunk::Preface(b"head\n".into()));
        (0..1000).for_each(|line| shelf.put(LogChunk::Text(format!("{line:49}\n").into())));
        let texts: Vec<String> = shelf.written.iter().map(|path| fs::read_to_string(path).unwrap()).collect();
        assert!((6000..=8000).contains(&texts.concat().len()) && texts.concat().ends_with("999\n"));
        assert!(texts.iter().all(|text| text.starts_with("head\n")));
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), others.len() + texts.len());
    }

    #[test]
    fn a_card_that_takes_nothing_costs_pages_and_no_waiting() {
        let (release, stuck) = channel::<()>();
        let book = RotatingFile::spawn(move |_queue| stuck.recv().map_or(Vec::new(), |()| Vec::new()));
        assert_eq!((0..2 * QUEUE).filter(|_| book.write(LogChunk::Text(vec![1]))).count(), QUEUE);
        drop(release);
    }

    #[test]
    fn after_a_full_disk_it_goes_on_in_a_new_file() {
        let dir = tempfile::tempdir().unwrap();
        let mut shelf = LogDirectory::new(dir.path().into(), "ground".into(), "jsonl", 8000);
        shelf.file = Ok((File::options().write(true).open("/dev/full").unwrap(), 0));
        shelf.put(LogChunk::Text(b"lost".into()));
        shelf.file = Err(shelf.file.unwrap_err() - RETRY);
        shelf.put(LogChunk::Text(b"kept".into()));
        assert_eq!(fs::read_to_string(&shelf.written[0]).unwrap(), "kept");
    }
}
