//! An accelerator's options, and the domain and objective that they give its runs.

use crate::pointers::{self, Growable};
use crate::status::km_status::{self, KM_ERROR_INPUT};
use crate::status::{Result, fail, guarded};
use km_core::sets::{Bounds, Set};
use km_core::{Budget, External, Guided, Norm, Settings};
use serde_json::{Value, json};
use std::ffi::c_void;
use std::ptr::{null, null_mut};

/// Fill it with km_accelerator_options_init, and then change what you need.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct km_accelerator_options {
    /// The size that the program was compiled with, so that later versions can add fields.
    pub size: usize,
    /// The most calls of T in one solve. Default 100000.
    pub max_iter: usize,
    /// A solve has converged when |T(x) - x| is at most this. Default 1e-8.
    pub tolerance: f64,
    /// Or when it is at most this share of the first residual. Default 0.
    pub relative_tolerance: f64,
    /// The norm of that test: 2, which is the default, or INFINITY.
    pub norm: f64,
    /// The most seconds for one solve. Default INFINITY.
    pub time_limit: f64,
    /// The share of T(x) - x in a plain step, up to 1. Default 0.5.
    pub relaxation: f64,
    /// The limit on the total length of the accelerator's own steps. The default, -1, is automatic.
    pub budget: f64,
    /// How many differences it keeps within a solve, from 1 to 256. Default 40.
    pub memory: usize,
    /// NULL, or a lower bound for each unknown. T must keep to the bounds, and is not called outside.
    pub lower: *const f64,
    /// NULL, or an upper bound for each unknown.
    pub upper: *const f64,
    /// In place of bounds: NULL, or a function that moves x to the nearest point of a convex domain.
    pub project: Option<unsafe extern "C" fn(x: *mut f64, dim: usize, data: *mut c_void)>,
    /// NULL, or a cost that plain steps lower, as in EM. Steps that raise it are undone.
    pub objective:
        Option<unsafe extern "C" fn(x: *const f64, dim: usize, data: *mut c_void) -> f64>,
    /// What those two functions are given. Neither may throw, jump out or free the accelerator.
    pub data: *mut c_void,
}

unsafe impl Growable for km_accelerator_options {}

// The functions run on the thread that makes a call, and `data` is only handed back to them.
unsafe impl Send for km_accelerator_options {}

/// Writes the defaults: km_accelerator_options_init(&options, sizeof options).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_options_init(
    options: *mut km_accelerator_options,
    size: usize,
) -> km_status {
    guarded(|| unsafe {
        km_accelerator_options { size, ..Default::default() }.write(options, size)
    })
}

impl Default for km_accelerator_options {
    fn default() -> Self {
        let settings = Settings::default();
        Self {
            size: size_of::<Self>(),
            max_iter: settings.max_evaluations,
            tolerance: settings.tolerance,
            relative_tolerance: settings.relative_tolerance,
            norm: 2.0,
            time_limit: f64::INFINITY,
            relaxation: 0.5,
            budget: -1.0,
            memory: 40,
            lower: null(),
            upper: null(),
            project: None,
            objective: None,
            data: null_mut(),
        }
    }
}

impl km_accelerator_options {
    pub(crate) fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default().with_tolerance(self.tolerance);
        (settings.relative_tolerance, settings.max_evaluations) =
            (self.relative_tolerance, self.max_iter);
        settings.relaxation =
            Some(self.relaxation).filter(|&own| own != Self::default().relaxation);
        settings.time_limit = pointers::time_limit(self.time_limit)?;
        settings.budget =
            if self.budget == -1.0 { Budget::Automatic } else { Budget::Absolute(self.budget) };
        settings.norm = match self.norm {
            2.0 => Norm::Operator,
            f64::INFINITY => Norm::Max,
            other => {
                return fail(
                    KM_ERROR_INPUT,
                    format!("the norm is {other}, but must be 2 or INFINITY"),
                );
            }
        };
        // A trial run checks the ranges now, and not at the first solve.
        km_perturb::Accelerator::new(settings).start(Some(&[0.0]), &[])?;
        Ok(settings)
    }

    pub(crate) unsafe fn guided(self, dim: usize) -> Result<Guided<'static, External>> {
        let mut guided = Guided::new(External::new(dim));
        let bound = |name, given: *const f64, absent| match given.is_null() {
            true => Ok(vec![absent; dim]),
            false => unsafe { pointers::slice(name, given, dim).map(<[f64]>::to_vec) },
        };
        if self.has_bounds() && self.project.is_some() {
            return fail(KM_ERROR_INPUT, "give bounds or project, but not both");
        } else if self.has_bounds() {
            let lower = bound("lower", self.lower, f64::NEG_INFINITY)?;
            guided = guided
                .with_domain(Bounds::new(lower, bound("upper", self.upper, f64::INFINITY)?)?)?;
        } else if self.project.is_some() {
            guided = guided.with_domain(Projection(self, dim))?;
        }
        if let Some(objective) = self.objective {
            guided = guided
                .with_objective(move |x| unsafe { objective(x.as_ptr(), x.len(), self.data()) });
        }
        Ok(guided)
    }

    /// A method, so that a closure takes the whole struct, which is `Send`.
    fn data(&self) -> *mut c_void {
        self.data
    }

    fn has_bounds(&self) -> bool {
        !(self.lower.is_null() && self.upper.is_null())
    }

    /// What a file must say of the options that it cannot hold, in the form that Python reads.
    pub(crate) fn note(&self) -> String {
        let given = [
            ("bounds", self.has_bounds()),
            ("project", self.project.is_some()),
            ("objective", self.objective.is_some()),
        ];
        let needs = Vec::from_iter(given.iter().filter(|given| given.1).map(|given| given.0));
        json!({ "python": { "needs": needs } }).to_string()
    }
}

/// The first option of a saved accelerator that the note says must be given again.
pub fn needed(note: &str) -> Option<String> {
    // Python writes its bounds into the note, and an infinite one in a way that is not JSON.
    let note = &serde_json::from_str::<Value>(&note.replace("Infinity", "0")).ok()?["python"];
    note["bounds"].get(0).map(|_| "bounds").or(note["needs"][0].as_str()).map(str::to_owned)
}

struct Projection(km_accelerator_options, usize);

impl Set for Projection {
    fn dim(&self) -> usize {
        self.1
    }

    fn project(&mut self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(x);
        if let Some(project) = self.0.project {
            unsafe { project(out.as_mut_ptr(), out.len(), self.0.data) }
        }
    }
}
