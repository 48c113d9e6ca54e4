# Two controllers for one pendulum: control.c has its own ADMM around a ready-made solver, and qp_control.c leaves all to qp.peb.
# `make run` simulates both on this machine. `make cortex-m.elf cortex-m-qp.elf` links them for a Cortex-M7, without libc.
CFLAGS = -std=c11 -O2 -Wall -Wextra -Werror
BOARD = -mcpu=cortex-m7 -mthumb -mfloat-abi=hard -mfpu=fpv5-d16
CONTROLLER = control.c control.h kkt.c kkt.h
QP_CONTROLLER = qp_control.c control.h qp.c qp.h

.PHONY: run
run: pendulum pendulum-qp
	./pendulum
	./pendulum-qp

kkt.c kkt.h: kkt.%: kkt.mtx
	pebblec compile $< --kernel ldl --name kkt --pattern A --target generic --emit $* -o $@

qp.c qp.h: qp.%: qp.peb constraints.mtx
	pebblec compile $< -D tests=200 --pattern A --target generic --emit $* -o $@

pendulum cortex-m.elf: $(CONTROLLER)
pendulum-qp cortex-m-qp.elf: $(QP_CONTROLLER)

pendulum pendulum-qp: main.c
	$(CC) $(CFLAGS) $(filter %.c,$^) -lm -o $@

cortex-m.elf cortex-m-qp.elf:
	arm-none-eabi-gcc $(CFLAGS) $(BOARD) -ffreestanding -DPEBBLEC_NO_MALLOC -nostdlib -e control \
	    $(filter %.c,$^) -lm -lgcc -o $@
