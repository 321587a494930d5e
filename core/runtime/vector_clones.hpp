#pragma once

/// Compiles a function of plain loops once for each width of vectors; the processor's own is chosen at the
/// start. What it calls must be inlined to gain from that. Not for templates, which Clang refuses.
#ifdef __x86_64__
#define PELLUCID_FOR_EACH_VECTOR_WIDTH [[gnu::target_clones("avx512f", "avx2", "default")]]
/// The same for loops that shift single words.
#define PELLUCID_FOR_BMI2_TOO [[gnu::target_clones("bmi2", "default")]]
#else
#define PELLUCID_FOR_BMI2_TOO
#define PELLUCID_FOR_EACH_VECTOR_WIDTH
#endif

/// Before a loop whose steps do not depend on each other. Unlike OpenMP's simd, it leaves small arrays in
/// registers.
#ifdef __clang__
#define PELLUCID_INDEPENDENT_STEPS _Pragma("clang loop vectorize(assume_safety)")
#else
#define PELLUCID_INDEPENDENT_STEPS _Pragma("GCC ivdep")
#endif
