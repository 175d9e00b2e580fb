//! Asks the operator a question on the terminal. Any answer but yes counts as no.

use std::io::Write;

use anyhow::Result;

/// Returns whether the answer is yes, or `None` if nobody is there to answer.
pub fn ask(question: &str) -> Result<Option<bool>> {
    write!(std::io::stderr(), "{question} [y/N] ").ok();
    read_answer()
}

/// Reads one line as the answer. Returns `None` if standard input has ended.
pub fn read_answer() -> Result<Option<bool>> {
    let mut answer = String::new();
    if std::io::stdin().read_line(&mut answer)? == 0 {
        return Ok(None);
    }
    Ok(Some(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")))
}
