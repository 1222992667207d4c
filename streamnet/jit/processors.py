"""The processors that kernels can be compiled for ahead, so that they run on other machines too."""

# By LLVM's name, the fastest first, with the features that each needs.
PORTABLE = {
    "x86-64-v3": frozenset(
        {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"}
        | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
    ),
    "generic": frozenset(),
}


def runnable(features: str) -> list[str]:
    """Those whose code runs on a processor with these features, given as `+avx,-avx2`."""
    present = {feature[1:] for feature in features.split(",") if feature.startswith("+")}
    return [name for name, needed in PORTABLE.items() if needed <= present]
