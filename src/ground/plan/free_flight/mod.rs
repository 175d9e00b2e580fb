//! From a `goto`, a `cross` or a `search` and the fleet as it stands, to a flight plan or a refusal with its reason.

mod crossing;
mod goto;
mod partition;
mod proposal;
mod request;
mod routing;
mod search;

pub use self::crossing::Crossing;
pub use self::goto::Goto;
pub use self::proposal::FreeFlightProposal;
pub use self::request::{FreeFlightRequest, FreeFlightTask};
pub use self::search::SearchRequest;
