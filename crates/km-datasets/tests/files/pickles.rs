//! Arrays of Python objects, as NumPy pickles them.

use crate::npz::{archive, npy};
use crate::{INF, assert_refused, dense, read};

/// `[(0, None), (-300, 2.5)]`, in protocol 4.
const BOUNDS: &[u8] = b"\
    \x80\x04\x95\x9d\x00\x00\x00\x00\x00\x00\x00\x8c\x16numpy._core.multiarray\x94\x8c\x0c_reconst\
    ruct\x94\x93\x94\x8c\x05numpy\x94\x8c\x07ndarray\x94\x93\x94K\x00\x85\x94C\x01b\x94\x87\x94R\
    \x94(K\x01K\x02K\x02\x86\x94h\x03\x8c\x05dtype\x94\x93\x94\x8c\x02O8\x94\x89\x88\x87\x94R\x94(\
    K\x03\x8c\x01|\x94NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK?t\x94b\x89]\x94(K\x00NJ\xd4\xfe\xff\
    \xffG@\x04\x00\x00\x00\x00\x00\x00et\x94b.";

/// `{"A": np.asfortranarray(np.int8([[1, 2], [3, 4]])), "ub": [np.int8(7), np.inf]}`, in protocol 3.
const ROWS: &[u8] = b"\
    \x80\x03cnumpy._core.multiarray\x0a_reconstruct\x0aq\x00cnumpy\x0andarray\x0aq\x01K\x00\x85q\
    \x02C\x01bq\x03\x87q\x04Rq\x05(K\x01)cnumpy\x0adtype\x0aq\x06X\x02\x00\x00\x00O8q\x07\x89\x88\
    \x87q\x08Rq\x09(K\x03X\x01\x00\x00\x00|q\x0aNNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK?tq\x0bb\x89\
    ]q\x0c}q\x0d(X\x01\x00\x00\x00Aq\x0eh\x00h\x01K\x00\x85q\x0fh\x03\x87q\x10Rq\x11(K\x01K\x02K\
    \x02\x86q\x12h\x06X\x02\x00\x00\x00i1q\x13\x89\x88\x87q\x14Rq\x15(K\x03h\x0aNNNJ\xff\xff\xff\
    \xffJ\xff\xff\xff\xffK\x00tq\x16b\x88C\x04\x01\x03\x02\x04q\x17tq\x18bX\x02\x00\x00\x00ubq\x19\
    ]q\x1a(cnumpy._core.multiarray\x0ascalar\x0aq\x1bh\x15C\x01\x07q\x1c\x86q\x1dRq\x1eG\x7f\xf0\
    \x00\x00\x00\x00\x00\x00euatq\x1fb.";

fn with(key: &str, pickle: &[u8]) -> Vec<u8> {
    archive(&[(key, npy("|O", "False", "()", pickle))])
}

#[test]
fn plain_data_is_read_from_its_bytes() {
    let instances = read(with("bounds", BOUNDS)).instances;
    let instance = instances.get(0).unwrap();
    assert_eq!([&instance.l[3..], &instance.u[3..]], [[0.0, -300.0], [INF, 2.5]]);
    let dataset = read(with("constraints", ROWS));
    assert_eq!(dense(dataset.problem.a())[3..], [[1.0, 2.0], [3.0, 4.0]]);
    assert_eq!(dataset.instances.get(0).unwrap().u[3..], [7.0, INF]);
}

#[test]
fn a_call_or_an_endless_list_is_refused() {
    let doubled =
        [b"K\x01q\x00", &b"(h\x00h\x00h\x00h\x00h\x00h\x00tq\x00".repeat(14)[..], b"."].concat();
    for pickle in [&b"cbuiltins\nfloat\nK\x01\x85R."[..], b"]q\x00h\x00a.", &doubled] {
        assert_refused(with("bounds", pickle), "key `bounds`: the array holds pickled");
        assert_eq!(read(with("notes", pickle)).warnings, ["key `notes` is ignored"]);
    }
}

#[test]
fn a_damaged_pickle_is_read_or_refused() {
    let mut rng = km_core::Rng::new(0);
    for (key, sound) in [("bounds", BOUNDS), ("constraints", ROWS)].repeat(500) {
        let _ = km_datasets::Dataset::from_bytes(&with(
            key,
            &crate::mutations::damaged(sound, &mut rng),
        ));
    }
}
