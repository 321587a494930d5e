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

/// These have one component, and grids of their own in atlas space. Any may be absent.
/// In µm: the distance within which the true place lies nine times in ten.
inline constexpr const char* kUncertainty = "uncertainty";
/// From 0 to 1: the share of a disturbance of the map that the images leave in place.
inline constexpr const char* kLooseness = "looseness";
/// From 0 to 1: where a lesion has taken the tissue's place.
inline constexpr const char* kForeign = "foreign";
/// From 0 to 1: the share of a place that has no tissue of the brain's, as in a tear or a lesion. From
/// release 0.3 on, it is always there.
inline constexpr const char* kAbsent = "absent";
/// Whole numbers, read at the nearest node: 0 keeps the atlas's label, kNoLabel takes it away, and any other
/// is one more than the place in the ontology of the label that replaces it.
inline constexpr const char* kAmendments = "amendments";
inline constexpr int kNoLabel = -1;

}  // namespace pellucid::transform_format
