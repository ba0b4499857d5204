"""What each command's --help opens with."""

EXAMPLES = {
    "run": [
        "",
        "--serve 8080",
        "capture.sigmf-meta --look 15 -o beam.npy --plot beam.png",
        "capture.npy --array ula:8 --look 15 --look -10 -o beams.npy",
        "capture.npy --power-inversion -o clean.cf32",
        "ip:192.168.2.1 --frequency 2.4G --array ula:2 --look 10",
    ],
    "scan": ["capture.sigmf-meta", "capture.npy --array ula:8 --span 0:2k --plot sky.png"],
    "info": ["capture.sigmf-meta", "capture.bin --datatype ci16_le --channels 4"],
    "record": [
        "ip:192.168.2.1 --frequency 2.4G --seconds 5 -o x.sigmf-meta",
        "--snapshots 10k -o scene.npy",
    ],
    "calibrate": [
        "ip:192.168.2.1 --splitter -o cal.json",
        "reference.npy --array ula:8 --look 0 -o cal.json",
    ],
    "doctor": ["", "ip:192.168.2.1"],
    "hil": ["start fmcomms5", "emit reference", "test --board pluto", "test --bench bench.toml"],
    "gnuradio": ["install", "install --folder /usr/local/share/gnuradio/grc/blocks"],
    "bench": ["", "--channels 2 --sample-rate 10M"],
    "reproduce": ["fig3", "all --runs 20 -o figures"],
}


def help_for(name: str, description: str) -> str:
    """The first paragraph, which the list of commands shows too, then the examples and the rest."""
    first, _, rest = description.partition("\n\n")
    examples = "\n".join(f"  rrbeam {name} {arguments}".rstrip() for arguments in EXAMPLES[name])
    return f"{first}\n\n\b\nExamples:\n{examples}\n\n{rest}".strip()
