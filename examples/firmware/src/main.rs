//! Firmware for a Cortex-M7: steers a puck to its dock with a thruster of limited force.
//!
//! In this folder, `cargo run --release` builds it and runs it under QEMU.

#![no_std]
#![no_main]

use cortex_m_semihosting::{debug, hprintln};
use embedded_alloc::LlffHeap;
use epigraph::nalgebra::Vector2;
use epigraph::{Error, Settings, Status, convex};
use panic_semihosting as _;

const HEAP_BYTES: usize = 384 << 10;

// Building and preparing need a heap. The loop does not.
#[global_allocator]
static HEAP: LlffHeap = LlffHeap::empty();

convex! {
    struct Docking;
    dim T = 8;
    param place[2], speed[2];
    var p[2, T + 1], v[2, T + 1], thrust[2, T];
    minimize sum_squares(p) + 0.5 * sum_squares(v) + 0.1 * sum(thrust^4);
    subject to
        p[.., 0] == place;
        v[.., 0] == speed;
        for t in 0..T {
            p[.., t + 1] == p[.., t] + 0.25 * v[.., t];
            v[.., t + 1] == v[.., t] + 0.25 * thrust[.., t];
            norm2(thrust[.., t]) <= 1;
        }
}

/// Returns how far from the dock the puck ends.
fn fly() -> Result<f64, Error> {
    let (mut place, mut speed) = (Vector2::new(3.0, -1.0), Vector2::new(0.0, 1.0));
    let mut controller = Docking::new(place, speed)?;
    // There is no clock here, so a step's budget is a count of iterations.
    let settings = Settings::default().warm_start(true).max_iterations(30);
    let mut plan = controller.solve()?;
    controller.prepare(&settings)?;
    let prepared = HEAP.used();

    for step in 0..40 {
        controller.set_place(place)?;
        controller.set_speed(speed)?;
        let status = controller.advance(&settings, &mut plan)?;
        assert!(status == Status::Optimal && HEAP.used() == prepared);
        place += 0.25 * speed;
        speed += 0.25 * plan.thrust.column(0);
        if step % 8 == 0 {
            hprintln!("step {:2}: {:.3} m away, after {} iterations", step, place.norm(), plan.report().iterations);
        }
    }
    hprintln!("The heap holds {} KB.", prepared >> 10);
    Ok(place.norm())
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [u8; HEAP_BYTES] = [0; HEAP_BYTES];
    // SAFETY: nothing has allocated yet, and nothing else has this memory.
    unsafe { HEAP.init(MEMORY.as_mut_ptr() as usize, HEAP_BYTES) };
    assert!(fly().unwrap() < 0.02);
    debug::exit(debug::EXIT_SUCCESS);
    loop {
        cortex_m::asm::wfi();
    }
}
