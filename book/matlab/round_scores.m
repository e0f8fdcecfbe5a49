function c = round_scores(s, scores)
% ROUND_SCORES  Algorithm 1: the feasible selection that keeps the highest scores.
%   c = round_scores(s, scores) takes one scene s from "mimoselect suite", and
%   s.M * s.N real scores in channel order, in which the receiver changes
%   fastest. It returns a column of zeros and ones in that order.
%   Of tied scores, the earlier wins.

if ~isreal(scores) || ~(isvector(scores) || isequal(size(scores), [s.N, s.M]))
    error('round_scores: give real scores, as a vector or as an N x M matrix');
end
Z = reshape(double(scores), s.N, s.M);  % one row a receiver
C = zeros(s.N, s.M);
if strcmp(s.strategy, 'joint')
    C(top(Z(:), s.k)) = 1;
else
    transmitters = 1:s.M;
    % A hybrid design's limit binds only if it is under the number of channels.
    if strcmp(s.strategy, 'factored') || (strcmp(s.strategy, 'hybrid') && s.k_t < s.k)
        transmitters = top(sum(Z, 1), s.k_t);
    end
    for receiver = top(sum(Z, 2), s.k_r)
        kept = top(Z(receiver, transmitters), s.k / s.k_r);
        C(receiver, transmitters(kept)) = 1;
    end
end
c = C(:);
end

function places = top(values, count)
% The places of the largest values, as a row in ascending order.
% In single precision, values that differ only by rounding are tied.
[~, order] = sort(single(values(:).'), 'descend');
places = sort(order(1:count));
end
