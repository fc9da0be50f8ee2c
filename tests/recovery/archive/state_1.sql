BEGIN TRANSACTION;
CREATE TABLE files (
    path BLOB PRIMARY KEY,
    size INTEGER NOT NULL,
    modified_ns INTEGER NOT NULL,
    changed_ns INTEGER NOT NULL,
    read_at REAL NOT NULL,
    sha256 BLOB NOT NULL,
    block_sums BLOB NOT NULL,
    checks_version INTEGER NOT NULL,
    decoded INTEGER NOT NULL,
    result TEXT NOT NULL
);
INSERT INTO "files" VALUES(X'2F612E62696E',300,1700000000123456789,1798179510172783633,1.79817951082171177861e+09,X'47F307F2F1AA6701320A24DC355742230A08A9A81401DD3084314B0EEE72E334',X'536C9B26E9C67F59',1,0,'{"status": "unchecked", "reason": "it is not HEIF, MP4, MOV, Matroska, MPEG-TS or Annex B", "faults": [], "pictures": 0, "format": null, "fault_count": 0, "notes": [], "tracks": [], "affected": {"pictures": 0, "seconds": 0.0, "tiles": 0}}');
CREATE INDEX files_by_hash ON files (sha256);
COMMIT;
PRAGMA application_id = 1986815059;
PRAGMA user_version = 1;
