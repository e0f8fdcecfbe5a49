% Writes the files beside it. Run in GNU Octave.
X = [0 1 2; 3 4 5] * (1 - 0.5i);
note = ["ä"; "b "];
on = real(X) > 1;
s = struct("first", note, "second", char([200 201 65]), "title", "Gerät 雷达", "adc", X);
c = {"é", X};
empty = [];
save -v6 before.mat note X
save -v6 after.mat X note
save -v6 struct.mat s note
save -hdf5 plain.h5 X note empty
save -hdf5 nested.h5 s c on
