# `make run` simulates on this machine. `make cortex-m.elf` links the layer for a Cortex-M7, without libc.
CFLAGS = -std=c11 -O2 -Wall -Wextra -Werror
BOARD = -mcpu=cortex-m7 -mthumb -mfloat-abi=hard -mfpu=fpv5-d16
LAYER = layer.c dma.c dma.h

.PHONY: run
run: simulation
	./simulation

# 32 KB hold 8,192 floats.
layer.c layer.h: layer.%: layer.peb
	pebblec compile $< --style scratchpad --overlap -M 8192 --target generic --emit $* -o $@

reference.c reference.h: reference.%: layer.peb
	pebblec compile $< --name reference --target generic --quiet --emit $* -o $@

simulation: main.c layer.h reference.c reference.h $(LAYER)
	$(CC) $(CFLAGS) -include dma.h -c layer.c
	$(CC) $(CFLAGS) main.c layer.o dma.c reference.c -o $@

cortex-m.elf: $(LAYER)
	arm-none-eabi-gcc $(CFLAGS) $(BOARD) -ffreestanding -DPEBBLEC_NO_MALLOC -include dma.h -c layer.c -o layer-arm.o
	arm-none-eabi-gcc $(CFLAGS) $(BOARD) -ffreestanding -nostdlib -e layer_with layer-arm.o dma.c -lgcc -o $@
	arm-none-eabi-size $@
