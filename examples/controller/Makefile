# `make run` simulates on this machine. `make cortex-m.elf` links the controller for a Cortex-M7, without libc.
CFLAGS = -std=c11 -O2 -Wall -Wextra -Werror
BOARD = -mcpu=cortex-m7 -mthumb -mfloat-abi=hard -mfpu=fpv5-d16
CONTROLLER = control.c control.h kkt.c kkt.h

.PHONY: run
run: pendulum
	./pendulum

kkt.c kkt.h: kkt.%: kkt.mtx
	pebblec compile $< --kernel ldl --name kkt --pattern A --target generic --emit $* -o $@

pendulum: main.c $(CONTROLLER)
	$(CC) $(CFLAGS) $(filter %.c,$^) -lm -o $@

cortex-m.elf: $(CONTROLLER)
	arm-none-eabi-gcc $(CFLAGS) $(BOARD) -ffreestanding -DPEBBLEC_NO_MALLOC -nostdlib -e control \
	    $(filter %.c,$^) -lm -lgcc -o $@
