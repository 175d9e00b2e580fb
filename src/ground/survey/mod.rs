//! Surveys, and sweeps that outreach the radio or outlast a battery. Both are flown in *sorties*.
//!
//! The station cuts the lanes that are left into shares, and leases each vehicle the air for one sortie. No two leases
//! meet, so vehicles need no radio to keep apart. A lease ends when its vehicle is heard to be down, or must be.
//!
//! | To find | See |
//! |---|---|
//! | What is asked for, and its plan | `task`, `request`, `site` |
//! | The order of the lanes, and each vehicle's share | `tour`, `shares` |
//! | The air of a sortie | `allotting`, `sortie`, `ways`, `fence_paths`, `airspace` |
//! | Running the survey | `session`, `member`, `lease`, `events` |
//! | What is done, and going on another day | `progress`, `picture`, `saved` |
//! | When a sweep is flown in sorties | `sweep` |

mod airspace;
mod allotting;
pub mod events;
mod lease;
mod member;
mod picture;
mod progress;
mod request;
mod saved;
mod session;
mod shares;
mod site;
mod sortie;
mod sweep;
mod task;
mod tour;
mod ways;

pub use self::progress::{PhotoRecord, Progress};
pub use self::request::{SurveyProposal, SurveyRequest};
pub use self::saved::SavedSurvey;
pub use self::session::{SurveyEnd, SurveySession};
pub use self::sweep::SearchProposal;
pub use self::task::{SurveyTask, Tool};
