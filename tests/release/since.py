"""What has changed on purpose since the last release. Storing the next one's runs empties `NEW`."""

#: What no stored run can cover yet: node types, as "lock"; a node's tables and words, as
#: "simulator.phantom" and "image.method=recursive"; and the names of classes that save state.
NEW = {"UnbrokenRuns"}
NEW |= {f"replay.datatype=c{part}" for part in ("f32", "f64", "s32", "s16", "s8", "u8")}
NEW |= {f"replay.datatype={part}" for part in ("f32", "f64", "s32", "s16", "s8", "u8")}

#: Result arrays, as "spectrum.sigma", in which a release gave wrong numbers, each with the reason.
CORRECTED = {}
