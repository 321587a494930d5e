#include "export/measures/region_rows.hpp"

#include <set>

#include "core/runtime/error.hpp"
#include "export/volumes/exports.hpp"

namespace pellucid {

RegionRows::RegionRows(Ontology ontology, const OwnRegions& own) : ontology_(std::move(ontology)) {
  const std::vector<Structure>& structures = ontology_.structures();
  for (const Structure& structure : structures) {
    rows_.push_back({structure.id, structure.parent_id, structure.acronym, structure.name, {size()}});
    subtree_ends_.push_back(size());
  }
  for (Index row = size() - 1; row >= 0; --row) {
    if (const Index parent = ontology_.index_of(structures[row].parent_id); parent >= 0)
      subtree_ends_[parent] = std::max(subtree_ends_[parent], subtree_ends_[row]);
  }

  for (const auto& [name, wanted] : own) {
    const std::string key = "regions." + name;
    if (std::ranges::count(structures, name, &Structure::acronym) > 0)
      throw InputError("{}: the atlas has a structure of that acronym. Give the region another name.", key);
    if (wanted.empty()) throw InputError("{} is empty. List its structures, such as [PL, ILA, ACA].", key);
    std::set<Index> listed;
    for (const std::string& text : wanted)
      listed.insert(ontology_.index_of(find_structure(ontology_, text, key).id));
    std::vector<Index> members;
    for (const Index structure : listed) {
      if (members.empty() || !subtree(members.back()).contains(structure)) members.push_back(structure);
    }
    rows_.push_back({std::ssize(structures) - size() - 1, 0, name, name, members});
  }
}

}  // namespace pellucid
