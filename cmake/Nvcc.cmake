# cmake -DREPORT=FILE -DCOMMAND=LIST -P Nvcc.cmake: runs nvcc, and keeps what its assembler says of each
# kernel's registers in a file. All else is shown.
execute_process(COMMAND ${COMMAND} -Xptxas=--verbose RESULT_VARIABLE failed ERROR_VARIABLE said)
file(WRITE ${REPORT} "${said}")
string(REGEX REPLACE "(ptxas info|    [0-9]+ bytes stack frame)[^\n]*\n" "" said "${said}")
if(failed)
  message(FATAL_ERROR "${said}")
elseif(said)
  message("${said}")
endif()
