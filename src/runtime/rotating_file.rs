//! Log files under a size cap, written by a thread of their own. What the disk does not take in time is
//! dropped, so a full or slow card never delays the caller.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::log_once::LogOnce;

/// How many chunks may wait for the disk. That is some seconds of traffic.
const QUEUE_LENGTH: usize = 512;
/// The cap is kept by deleting the oldest file, so each file holds only a part of it.
const FILES_PER_CAP: u64 = 8;
const MAX_FILE_BYTES: u64 = 100_000_000;
/// A file's number has at least this many digits.
const NUMBER_DIGITS: usize = 6;
/// How long nothing is written after a write has failed.
const RETRY_DELAY: Duration = Duration::from_secs(5);
/// How long closing waits for the last chunks to be written.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// What is sent to the writing thread.
pub enum LogChunk {
    /// Bytes to append. They are never split between two files.
    Text(Vec<u8>),
    /// What each further file starts with, so that it can be read alone.
    Preface(Vec<u8>),
}

/// The caller's end of a log. A thread writes its chunks to a [`LogDirectory`].
pub struct RotatingFile {
    /// `None` once the log is closed.
    chunks: Option<SyncSender<LogChunk>>,
    /// The thread sends the paths of its files here as it ends.
    written: Receiver<Vec<PathBuf>>,
    failure: Arc<Mutex<Option<String>>>,
}

impl RotatingFile {
    pub fn open(mut directory: LogDirectory) -> Self {
        let failure = Arc::new(Mutex::new(None));
        let threads_failure = Arc::clone(&failure);
        let mut log = Self::spawn(move |chunks| {
            for chunk in chunks {
                directory.write(chunk);
                if let Ok(mut failure) = threads_failure.lock() {
                    *failure = directory.failures.failure().map(str::to_owned);
                }
            }
            directory.written
        });
        log.failure = failure;
        log
    }

    /// Why nothing is being written at present, or `None` if all is well.
    pub fn failure(&self) -> Option<String> {
        self.failure.try_lock().ok()?.clone()
    }

    fn spawn(work: impl FnOnce(Receiver<LogChunk>) -> Vec<PathBuf> + Send + 'static) -> Self {
        let (chunks, queue) = sync_channel(QUEUE_LENGTH);
        let (done, written) = channel();
        if let Err(error) = std::thread::Builder::new().name("log".into()).spawn(move || done.send(work(queue))) {
            tracing::warn!("cannot start the log: {error}");
        }
        Self { chunks: Some(chunks), written, failure: Arc::default() }
    }

    /// Returns whether the queue had room for the chunk.
    pub fn write(&self, chunk: LogChunk) -> bool {
        self.chunks.as_ref().is_some_and(|chunks| chunks.try_send(chunk).is_ok())
    }

    /// Waits a moment for the last chunks, and returns the files that were written.
    pub fn close(&mut self) -> Vec<PathBuf> {
        self.chunks = None;
        self.written.recv_timeout(CLOSE_TIMEOUT).unwrap_or_default()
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
    current: CurrentFile,
    failures: LogOnce,
    /// The files that this process has made and not deleted.
    written: Vec<PathBuf>,
}

/// The file that is being appended to.
enum CurrentFile {
    Open { file: File, size_bytes: u64 },
    Closed { open_from: Instant },
}

/// One of a log's files on the disk. These sort from the oldest to the newest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NumberedFile {
    number: u32,
    size_bytes: u64,
    path: PathBuf,
}

impl LogDirectory {
    pub fn new(dir: PathBuf, stem: String, extension: &'static str, cap_bytes: u64) -> Self {
        Self {
            dir,
            stem,
            extension,
            cap_bytes,
            preface: Vec::new(),
            current: CurrentFile::Closed { open_from: Instant::now() },
            failures: LogOnce::default(),
            written: Vec::new(),
        }
    }

    fn write(&mut self, chunk: LogChunk) {
        match chunk {
            LogChunk::Preface(preface) => self.preface = preface,
            LogChunk::Text(text) => self.write_text(&text),
        }
    }

    fn write_text(&mut self, text: &[u8]) {
        if let CurrentFile::Closed { open_from } = self.current
            && Instant::now() < open_from
        {
            return;
        }
        match self.append(text) {
            Ok(()) => self.failures.succeeded("log"),
            Err(error) => {
                self.failures.failed(format_args!("log in {}", self.dir.display()), error);
                self.current = CurrentFile::Closed { open_from: Instant::now() + RETRY_DELAY };
            }
        }
    }

    fn max_file_bytes(&self) -> u64 {
        (self.cap_bytes / FILES_PER_CAP).min(MAX_FILE_BYTES)
    }

    fn append(&mut self, text: &[u8]) -> io::Result<()> {
        let max_file_bytes = self.max_file_bytes();
        let text_bytes = text.len() as u64;
        if let CurrentFile::Open { file, size_bytes } = &mut self.current
            && *size_bytes + text_bytes <= max_file_bytes
        {
            *size_bytes += text_bytes;
            return file.write_all(text);
        }
        let mut file = self.next_file()?;
        file.write_all(text)?;
        self.current = CurrentFile::Open { file, size_bytes: self.preface.len() as u64 + text_bytes };
        Ok(())
    }

    /// Makes room under the cap, and starts a file with the preface.
    fn next_file(&mut self) -> io::Result<File> {
        fs::create_dir_all(&self.dir)?;
        let entries = fs::read_dir(&self.dir)?.flatten();
        let mut old_files: Vec<NumberedFile> = entries.filter_map(|entry| self.recognise(&entry)).collect();
        old_files.sort();
        self.make_room(&old_files);
        let mut number = old_files.last().map_or(1, |newest| u64::from(newest.number) + 1);
        loop {
            let path = self.dir.join(format!("{}-{number:0NUMBER_DIGITS$}.{}", self.stem, self.extension));
            match File::create_new(&path) {
                Ok(mut file) => {
                    self.written.push(path);
                    file.write_all(&self.preface)?;
                    return Ok(file);
                }
                // Another station has just taken that number.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
                Err(error) => return Err(error),
            }
        }
    }

    /// Returns `None` if the entry is not one of this log's files.
    fn recognise(&self, entry: &fs::DirEntry) -> Option<NumberedFile> {
        let name = entry.file_name().into_string().ok()?;
        let after_stem = name.strip_prefix(&self.stem)?.strip_prefix('-')?;
        let digits = after_stem.strip_suffix(self.extension)?.strip_suffix('.')?;
        if digits.len() < NUMBER_DIGITS {
            return None;
        }
        Some(NumberedFile {
            number: digits.parse().ok()?,
            size_bytes: entry.metadata().ok()?.len(),
            path: entry.path(),
        })
    }

    /// Deletes the oldest files until one more full file fits under the cap.
    fn make_room(&mut self, oldest_first: &[NumberedFile]) {
        let mut kept_bytes = self.max_file_bytes();
        for old in oldest_first.iter().rev() {
            kept_bytes += old.size_bytes;
            // A full disk leaves an empty file at each try.
            let is_failed_try = old.size_bytes == 0 && self.written.contains(&old.path);
            if kept_bytes > self.cap_bytes || is_failed_try {
                fs::remove_file(&old.path).ok();
                self.written.retain(|written| *written != old.path);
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
        for name in others {
            fs::write(dir.path().join(name), [0; 9000]).unwrap();
        }
        let mut directory = LogDirectory::new(dir.path().into(), "vehicle-1".into(), "tlog", 8000);
        directory.write(LogChunk::Preface(b"head\n".into()));
        for line in 0..1000 {
            directory.write(LogChunk::Text(format!("{line:49}\n").into()));
        }
        let texts: Vec<String> = directory.written.iter().map(|path| fs::read_to_string(path).unwrap()).collect();
        assert!((6000..=8000).contains(&texts.concat().len()) && texts.concat().ends_with("999\n"));
        assert!(texts.iter().all(|text| text.starts_with("head\n")));
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), others.len() + texts.len());
    }

    #[test]
    fn a_card_that_takes_nothing_costs_chunks_and_no_waiting() {
        let (release, stuck) = channel::<()>();
        let log = RotatingFile::spawn(move |_queue| stuck.recv().map_or(Vec::new(), |()| Vec::new()));
        assert_eq!((0..2 * QUEUE_LENGTH).filter(|_| log.write(LogChunk::Text(vec![1]))).count(), QUEUE_LENGTH);
        drop(release);
    }

    #[test]
    fn after_a_full_disk_it_goes_on_in_a_new_file() {
        let dir = tempfile::tempdir().unwrap();
        let mut directory = LogDirectory::new(dir.path().into(), "ground".into(), "jsonl", 8000);
        let file = File::options().write(true).open("/dev/full").unwrap();
        directory.current = CurrentFile::Open { file, size_bytes: 0 };
        directory.write(LogChunk::Text(b"lost".into()));
        let CurrentFile::Closed { open_from } = &mut directory.current else { panic!("the full file is still open") };
        *open_from -= RETRY_DELAY;
        directory.write(LogChunk::Text(b"kept".into()));
        assert_eq!(fs::read_to_string(&directory.written[0]).unwrap(), "kept");
    }
}
