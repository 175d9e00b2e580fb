//! Asking the operator.

use std::io::Write;

use anyhow::Result;

/// Nothing if nobody is there to answer.
pub fn ask(question: &str) -> Result<Option<bool>> {
    write!(std::io::stderr(), "{question} [y/N] ").ok();
    read_answer()
}

pub fn read_answer() -> Result<Option<bool>> {
    let mut answer = String::new();
    let answered = std::io::stdin().read_line(&mut answer)? > 0;
    Ok(answered.then(|| matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")))
}
