"""What a signal can turn out to be, and how each is written for people."""

OUTCOMES = {
    "outbreak": "outbreak",
    "known_already": "known already",
    "data_artefact": "data artefact",
    "nothing_found": "nothing found",
}
