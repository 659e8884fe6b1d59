function H = drop_channels(site, drop, positions, offset_hz)
% The channels of a drop's users (users x antennas) at positions (antennas x 2, in wavelengths of the carrier).
% site and drop come from the file that `fluidisac export` wrote. offset_hz is the subcarrier's distance from the carrier.
  if nargin < 4
    offset_hz = 0;
  end
  H = zeros(numel(drop.users), size(positions, 1));
  for k = 1:numel(drop.users)
    user = site.users(drop.users(k));
    cosines = [cosd(user.elevation_deg) .* sind(user.azimuth_deg), sind(user.elevation_deg)];
    gains = user.gains .* exp(-2i * pi * offset_hz * user.delays_s);
    H(k, :) = gains.' * exp(2i * pi * (1 + offset_hz / site.frequency_hz) * cosines * positions.');
  end
end
