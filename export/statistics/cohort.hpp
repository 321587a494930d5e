#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "core/ontology.hpp"

namespace pellucid::study {

/// Whatever is known of an animal, such as its sex or its batch, as the user spelt it.
using Traits = std::map<std::string, std::string>;

/// An animal, as far as statistics needs to know it.
struct Subject {
  std::string name;
  std::string group{};
  Traits traits{};
  std::string verdict{};  ///< on its registration; empty if unknown

  bool is_used() const { return verdict != "failed"; }
};

/// The animals of a comparison.
struct Cohort {
  /// Throws InputError for a group that some animals have and others lack, or that is spelt in two ways.
  /// `as_listed` has those that were left out too, so that leaving one out changes no reference level.
  Cohort(std::vector<Subject> all, bool by_ipsilateral_side, std::vector<Subject> as_listed = {});

  Index size() const { return std::ssize(subjects); }
  /// Of the two hemispheres, and of both.
  std::array<std::string_view, 3> side_names() const;
  /// The hemisphere against which the other is held: the left, or the contralateral.
  std::size_t reference_side() const { return has_ipsilateral ? 1 : 0; }
  /// Those that any animal has.
  std::vector<std::string> trait_names() const;
  /// A table's columns, and then one for each trait. A name that is taken gets "trait_" before it.
  std::vector<std::string> with_trait_columns(std::vector<std::string> columns) const;
  /// The fields for those.
  std::vector<std::string> traits_of(Index animal) const;
  /// By animal: "group" or a trait, however its case and spaces are typed. Empty text is no value. The list
  /// is empty if there is no such trait.
  std::vector<std::string> values_of(std::string_view trait) const;
  /// Puts a trait's levels in the order in which they first appear.
  void sort_as_listed(std::string_view trait, std::vector<std::string>& levels) const;

  std::vector<Subject> subjects;
  bool has_ipsilateral;
  std::vector<std::string> groups;    ///< in the order in which they first appear; "all" if there are none
  std::vector<std::size_t> group_of;  ///< by animal
  std::vector<std::vector<Index>> members;  ///< by group, those that are used
  std::vector<Index> used;

 private:
  std::vector<Subject> listed_;
};

/// In the places of kSideNames.
inline constexpr std::array<std::string_view, 3> kIpsilateralNames{"ipsi", "contra", "total"};

/// From a place in kSideNames to one in those, and back.
inline std::size_t ipsilateral_first(std::size_t side, Hemisphere ipsilateral) {
  return ipsilateral == Hemisphere::kRight && side < 2 ? 1 - side : side;
}

/// Whether a field of a table says that there is no value.
bool is_missing_value(std::string_view text);

}  // namespace pellucid::study
