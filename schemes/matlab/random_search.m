function random_search(drops_file, layouts_file)
% A scheme to copy: for each drop, the random layout that lets zero-forcing beams serve its users with least power.
% Example: random_search('drops.mat', 'random_search.mat')
  study = load(drops_file);
  rng(0);
  layouts = struct('drop_key', {}, 'positions_wavelengths', {});
  for site = study.sites
    for drop = site.drops
      layouts(end + 1) = struct('drop_key', drop.key, 'positions_wavelengths', best_layout(site, drop));
    end
  end
  moves = 'fast';  % it looks at the phases of each drop
  save(layouts_file, 'layouts', 'moves', '-v7');
end

function best = best_layout(site, drop)
  best = NaN(site.antennas, 2);  % which counts as a failed drop
  least = Inf;
  for trial = 1:200
    positions = (rand(site.antennas, 2) - 0.5) .* site.region_wavelengths;
    distances = hypot(positions(:, 1) - positions(:, 1).', positions(:, 2) - positions(:, 2).');
    if all(distances(~eye(site.antennas)) >= site.min_spacing_wavelengths)
      power = sum(svd(drop_channels(site, drop, positions)) .^ -2);
      if power < least
        best = positions;
        least = power;
      end
    end
  end
end
