/* Moves the code that a daemon does not run out from among the code that it does. Linux maps a program in runs of
   pages, so the two mixed would keep most of both resident. A pattern that no longer matches costs only memory. */
SECTIONS {
  .text.ground : {
    /* The first match counts. Every start of a daemon runs these, so they stay next to the daemon's code. */
    *(.text.*augment_* .text.*from_arg_matches* .text.*3cli4main* .text.*3cli6output9start_log* .text.*cli?daemon* .text.*cli..daemon*)
    *(.text.*5slice4sort*)

    *(.text.*skein?cli* .text.*skein?ground* .text.*skein?hub* .text.*skein?mission* .text.*skein?report*)
    *(.text.*skein..cli* .text.*skein..ground* .text.*skein..hub* .text.*skein..mission*)
    *(.text.*skein?sim* .text.*skein?tui* .text.*skein..sim* .text.*skein..tui*)
    *(.text.*axum* .text.*http* .text.*hyper* .text.*idna* .text.*ureq* .text.*url* .text.*utoipa*)
    *(.text.*rustls* .text.*sha2* .text.*sqlx* .text.*webpki*)
    *(.text.*clap_complete* .text.*clap_mangen* .text.*crossterm* .text.*indicatif* .text.*plotters* .text.*ratatui*)
    *(.text.*_ZN3zip* .text.*zip..* .text.*quick_xml* .text.*i_overlay*)
    *sqlite3*(.text .text.*)
  }
} INSERT AFTER .text;
