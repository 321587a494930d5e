#pragma once

#include "export/measures/region_rows.hpp"
#include "export/registration.hpp"

/// How much of each region a specimen has, and how far to trust it.
namespace pellucid {

/// A region with less than this share counts as having none of it, and one that lacks less as having all.
inline constexpr double kSmallShare = 0.1;

/// Volumes in atlas space.
struct Presence {
  double atlas = 0;
  double imaged = 0;
  double present = 0;
  double fit_times_present = 0;
  double foreign = 0;
  double uncertainty_times_imaged = 0;

  Presence& operator+=(const Presence& other);
  bool not_imaged() const { return imaged < kSmallShare * atlas; }
  bool lost() const { return present < kSmallShare * imaged; }
  double uncertainty_um() const { return not_imaged() ? NAN : uncertainty_times_imaged / imaged; }
  std::string_view status(const RegistrationRecord& record) const;
};

/// By row, as the solver measured it.
std::vector<Sided<Presence>> presence_in_atlas(const RegionRows& rows, const RegistrationRecord& record);
/// The same for a further parcellation, from probes of the solver's fields. `registration` is the specimen's.
std::vector<Sided<Presence>> presence_in_parcels(const RegionRows& rows, const Registration& registration,
                                                 const Channel& specimen, const Atlas& parcels);
/// How much of each region of the specimen lies within a channel's field of view, as `imaged` of `atlas`.
std::vector<Sided<Presence>> presence_in_field(const RegionRows& rows, const Registration& registration,
                                               const Channel& channel);

}  // namespace pellucid
