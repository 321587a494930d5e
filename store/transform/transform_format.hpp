#pragma once

/// The contents of transform.h5, a field file.
///
/// With A = Alignment::specimen_from_atlas, x in atlas space and s in specimen space, both in µm:
///
///     s = A(x + to_specimen(x))          x = y + to_atlas(y),  y = A⁻¹ s
///
/// The fields share one grid in atlas space. It is usually coarser than the atlas, and its spacing may
/// differ by axis. Between its nodes a field is trilinear; beyond them it keeps the nearest edge's value.
namespace pellucid::transform_format {

inline constexpr const char* kKind = "transform";
/// Text: the RegistrationRecord.
inline constexpr const char* kRecord = "record";
/// Three components each (ap, dv, ml), in µm.
inline constexpr const char* kToSpecimen = "to_specimen";
inline constexpr const char* kToAtlas = "to_atlas";
inline constexpr const char* kVelocity = "velocity";
/// One component: the determinant of the derivative of x + to_specimen(x).
inline constexpr const char* kJacobian = "jacobian";

}  // namespace pellucid::transform_format
