use crate::{INF, assert_fails, dense};
use km_datasets::{Dataset, examples};
use km_problem::{Instances, Matrix, Problem};

fn problem(p: [f64; 4]) -> km_problem::Result<Problem> {
    Problem::new(Matrix::from_rows(2, 2, &p)?, Matrix::from_rows(1, 2, &[1.0, 1.0])?)
}

fn instances(q: &[f64], l: &[f64], u: &[f64]) -> km_problem::Result<Instances> {
    Instances::new(&problem([1.0, 0.0, 0.0, 1.0])?, q.into(), l.into(), u.into(), Vec::new())
}

#[test]
fn a_matrix_sorts_rows_sums_duplicates_and_drops_zeros() {
    let csc = Matrix::from_csc(3, 2, &[0, 3, 5], &[2, 0, 2, 1, 1], &[1.0, 5.0, 2.0, 4.0, -4.0]);
    assert_eq!(csc.unwrap().entries().collect::<Vec<_>>(), [(0, 0, 5.0), (2, 0, 3.0)]);
}

#[test]
fn a_broken_matrix_is_refused() {
    assert_fails(Matrix::from_csc(2, 2, &[0, 1], &[0], &[1.0]), "2 columns need 3");
    assert_fails(Matrix::from_csc(2, 2, &[0, 5, 1], &[0], &[1.0]), "falls from 5 to 1");
    assert_fails(Matrix::from_csc(2, 1, &[0, 2], &[0], &[1.0]), "must run from 0 to 1");
    assert_fails(Matrix::from_csc(2, 1, &[0, 1], &[2], &[1.0]), "outside the 2 rows");
    assert_fails(Matrix::from_triplets(2, 1, &[(0, 1, 1.0)]), "outside the 1 columns");
    assert_fails(Matrix::from_triplets(1, 1, &[(0, 0, f64::MAX); 2]), "is inf");
    assert_fails(Matrix::from_rows(2, 1, &[0.0, f64::NAN]), "row 1, column 0");
    assert_fails(Matrix::from_rows(2, 2, &[0.0]), "do not fill");
    assert_fails(Matrix::from_triplets(1, usize::MAX, &[]), "above the limit");
}

#[test]
fn either_triangle_stands_for_the_symmetric_matrix() {
    for p in [[4.0, 1.0, 0.0, 2.0], [4.0, 0.0, 1.0, 2.0], [4.0, 1.0, 1.0, 2.0]] {
        assert_eq!(dense(problem(p).unwrap().p()), [[4.0, 1.0], [1.0, 2.0]]);
    }
}

#[test]
fn asymmetry_is_averaged_if_it_is_rounding_and_refused_otherwise_at_any_scale() {
    for scale in [1e-12, 1.0, 1e12] {
        let p = dense(problem([4.0, 1.0, 1.0 + 1e-7, 2.0].map(|v| scale * v)).unwrap().p());
        assert!(p[0][1] == p[1][0] && (p[0][1] / scale - 1.0 - 5e-8).abs() < 1e-14);
        assert_fails(problem([4.0, 1.0, 1.001, 2.0].map(|v| scale * v)), "neither symmetric");
    }
}

#[test]
fn bad_vectors_are_named_by_instance_and_row() {
    let q = [0.0; 2];
    let crossed = "instance 1, row 0: lower bound 3 exceeds upper bound 1";
    assert_fails(instances(&q, &[0.0, 3.0], &[1.0]), crossed);
    assert_fails(instances(&[0.0, 0.0, 0.0, INF], &[0.0], &[1.0]), "instance 1, variable 1");
    assert_fails(instances(&q, &[f64::NAN], &[1.0]), "NaN");
    assert_fails(instances(&q, &[0.0], &[1.0, f64::NAN]), "instance 1, row 0");
    assert_fails(instances(&q, &[1e20], &[INF]), "plus infinity");
    assert_fails(instances(&q, &[-INF], &[-INF]), "minus infinity");
    assert_fails(instances(&[0.0; 4], &[0.0; 3], &[1.0]), "q holds 2 instances, but l holds 3");
    assert_fails(instances(&[], &[0.0], &[1.0]), "q has 0 values");
    assert_eq!(instances(&q, &[0.0], &[-3e-17]).unwrap().len(), 1);
}

#[test]
fn a_slice_keeps_shared_vectors_and_is_cut_to_what_exists() {
    let all = instances(&[1.0, 2.0], &[0.0, 1.0, 2.0], &[9.0]).unwrap();
    let tail = all.slice(1..7);
    assert!(tail.iter().eq(all.iter().skip(1)) && tail.get(2).is_none());
    assert!(all.slice(5..7).is_empty());
}

#[test]
fn a_saved_dataset_loads_with_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    let free = crate::read(r#"{"P": [[1]], "q": [[1], [1]], "r": [2, 3]}"#);
    let open = crate::read(r#"{"P": 1, "q": 1, "A": [[1], [2]], "l": [null, 0], "u": [1, null]}"#);
    for saved in
        [examples::masses(3, 1).unwrap(), examples::sparse_mpc(20, 2, 1).unwrap(), free, open]
    {
        for name in ["a.npz", "a.JSON"] {
            saved.save(folder.path().join(name)).unwrap();
            let loaded = Dataset::load(folder.path().join(name)).unwrap();
            assert!(loaded.problem == saved.problem);
            assert!(loaded.instances.iter().eq(saved.instances.iter()));
        }
        assert_fails(saved.save(folder.path().join("a.txt")), "a.txt: problems are saved as");
    }
}

#[test]
fn an_overlong_file_is_refused_unread() {
    let file = tempfile::Builder::new().suffix(".qps").tempfile().unwrap();
    file.as_file().set_len((512 << 20) + 1).unwrap();
    let error = Dataset::load(file.path()).unwrap_err();
    assert!(matches!(error.innermost(), km_problem::Error::TooLarge { .. }), "{error}");
}

#[test]
fn other_kinds_of_file_are_told_apart() {
    crate::assert_refused("", "empty");
    crate::assert_refused(b"\x1f\x8b\x08", "gzip");
    crate::assert_refused(b"\x93NUMPY\x01\x00", "numpy.savez");
    crate::assert_refused(b"ELF\0\0\x01", "neither text nor");
    crate::assert_refused("a,b\n1,2\n", "line 1: expected NAME or ROWS");
}
