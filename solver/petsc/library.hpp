#pragma once

#include <string>

/// PETSc is opened only when a run asks for it. With its hundred libraries, linking it would slow every
/// start.
namespace pellucid::petsc {

/// Empty if PETSc could be opened, and else why not.
std::string obstacle();

/// The address of one of PETSc's functions or variables. Throws Error if there is none.
void* symbol(const char* name);

}  // namespace pellucid::petsc

/// One of PETSc's functions or variables, with the type that its header declares.
#define PELLUCID_PETSC(name) (*reinterpret_cast<decltype(&(name))>(::pellucid::petsc::symbol(#name)))
