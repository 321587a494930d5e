#pragma once

#include <map>

#include "export/tables/sided.hpp"

namespace pellucid {

/// The user's own regions by name, each with its structures' acronyms, names or ids.
using OwnRegions = std::map<std::string, std::vector<std::string>>;

/// The rows of a table of regions: the ontology's structures, and then the user's own, which have the ids -1,
/// -2 and so on.
class RegionRows {
 public:
  struct Row {
    Index id = 0;
    Label parent_id = 0;
    std::string acronym, name;
    /// The places in the ontology of the structures that it joins. None lies within another.
    std::vector<Index> members;
  };

  /// Throws InputError for a structure that the ontology lacks, and for a name that it has already.
  explicit RegionRows(Ontology ontology, const OwnRegions& own = {});

  const Ontology& ontology() const { return ontology_; }
  const std::vector<Row>& rows() const { return rows_; }
  Index size() const { return std::ssize(rows_); }
  /// The places in the ontology of a structure and of all below it.
  Range subtree(Index structure) const { return {structure, subtree_ends_[structure]}; }

  /// From cells (see region_sums.hpp) to rows.
  template <class T>
  std::vector<Sided<T>> sum(const std::vector<T>& cells) const {
    return with_own_rows(sum_into_parents(ontology_, cells));
  }
  template <class T>
  std::vector<Sided<T>> with_own_rows(std::vector<Sided<T>> structures) const {
    for (std::size_t row = structures.size(); row < rows_.size(); ++row) {
      Sided<T> joined{};
      for (const Index member : rows_[row].members) {
        for (std::size_t side = 0; side < joined.size(); ++side) joined[side] += structures[member][side];
      }
      structures.push_back(joined);
    }
    return structures;
  }

 private:
  Ontology ontology_;
  std::vector<Row> rows_;
  std::vector<Index> subtree_ends_;
};

}  // namespace pellucid
