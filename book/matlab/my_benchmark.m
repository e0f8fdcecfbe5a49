assert(system('mimoselect suite strong --out strong.mat') == 0)
load strong.mat
masks = zeros(numel(scenes), max([scenes.M] .* [scenes.N]));
seconds = zeros(numel(scenes), 1);
for i = 1:numel(scenes)
    s = scenes(i);
    tic
    c = round_scores(s, abs(s.R \ s.a));  % your method
    seconds(i) = toc;
    masks(i, 1:numel(c)) = c;
end
save -v7 mine.mat masks seconds
assert(system('mimoselect score strong mine.mat --latex tables.tex') == 0)
