#include "core/ontology.hpp"

#include "core/runtime/error.hpp"

namespace pellucid {

Ontology::Ontology(const std::vector<Structure>& structures) {
  std::unordered_map<Label, std::vector<const Structure*>> children;
  for (const Structure& structure : structures) children[structure.parent_id].push_back(&structure);

  std::vector<const Structure*> pending(children[0].rbegin(), children[0].rend());
  while (!pending.empty()) {
    const Structure& next = *pending.back();
    pending.pop_back();
    if (next.id == 0) {
      throw InputError("'{}' has the id 0, which means outside the brain. Give it another id.", next.name);
    }
    if (!index_.emplace(next.id, std::ssize(structures_)).second) {
      throw InputError("The structure id {} occurs twice. Give each structure its own id.", next.id);
    }
    structures_.push_back(next);
    pending.insert(pending.end(), children[next.id].rbegin(), children[next.id].rend());
  }
  for (const Structure& structure : structures) {
    if (structure.parent_id != 0 && !index_.contains(structure.parent_id)) {
      throw InputError(
          "The parent {} of structure {} is missing or descends from itself. Correct the parent, or "
          "leave it empty for a root.",
          structure.parent_id, structure.id);
    }
  }
}

Index Ontology::index_of(Label id) const {
  const auto found = index_.find(id);
  return found == index_.end() ? -1 : found->second;
}

bool Ontology::within(Label id, Label ancestor) const {
  while (id != ancestor) {
    const Index index = index_of(id);
    if (index < 0) return false;
    id = structures_[index].parent_id;
  }
  return id != 0;
}

}  // namespace pellucid
