!> The stopping test under noise. Points close together show only noise, so the models learn from
!> a stencil whose every arm is long enough for f to change by many times the noise.
!> The arms follow the Hessian's axes: long down a gentle slope, and short across a valley.
module trdf_survey
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_formulas, only: trdf_sum_of_squares
   use trdf_linalg, only: eigenvectors
   use trdf_options_type, only: full_quadratic
   use trdf_point_list, only: point_list
   use trdf_run, only: run_state
   use trdf_sampling, only: place_sample
   use trdf_search, only: search_state
   use trdf_stencil, only: stencil_offsets
   implicit none(type, external)
   private
   public :: noise_survey

   !> Noise levels, times the root of n + 3, by which f should curve over an arm; and how many times
   !> that it may slope.
   real(dp), parameter :: signal = 20, slope_allowance = 3
   real(dp), parameter :: max_growth = 4, max_shrinking = 10 !! of an arm, in one round
   real(dp), parameter :: fitting = 1.7_dp       !! an arm that should grow by less is long enough
   real(dp), parameter :: longest = 30           !! in the variables' units
   real(dp), parameter :: pair_share = 0.7_dp    !! of two arms, for a point between them
   real(dp), parameter :: least_gain = 0.4_dp, gain_per_variable = 0.25_dp !! noise levels
   integer, parameter :: min_idle = 1, max_idle = 4 !! rounds in a row without that gain
   integer, parameter :: first_adaptations = 2   !! of the first arms, to the models as they stand
   !> A survey has a full quadratic's points up to n = 12, and so many for each variable beyond.
   integer, parameter :: small_survey = 91, points_per_variable = 4

   type :: noise_survey
      private
      real(dp), public :: reach = 0              !! the longest arm
      real(dp), allocatable :: next(:, :)        !! arms for the next round, in the caller's units
      real(dp) :: f = infinity                   !! at the last round
      logical :: fits = .false.                  !! its arms were long enough
      logical :: widening = .false.              !! on the whole they are still growing
      logical :: failing = .false.               !! at most of its points
      integer :: idle = 0
   contains
      procedure :: advance
   end type noise_survey

contains

   !> Make another round, unless the last one was sound and the steps after it have gained nothing.
   recursive subroutine advance(self, search, run, passed, gave_up)
      class(noise_survey), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: passed, gave_up
      type(point_list) :: points
      real(dp), allocatable :: arms(:, :)
      real(dp) :: f, growth, before
      integer :: j, tried

      f = search%merit%of(run%f, search%merit%g)
      self%idle = merge(0, self%idle + 1, &
                        self%f - f > least_gain*(1 + gain_per_variable*run%n)*run%noise)
      ! Arms that grow for round after round, and find nothing, lie where f is flat.
      gave_up = self%idle > max_idle .and. self%failing
      passed = self%idle > merge(min_idle, max_idle, self%fits) &
               .and. .not. (gave_up .or. self%widening)
      if (passed .or. gave_up) return
      self%f = f
      if (allocated(self%next)) then
         arms = self%next/spread(run%region%scale, 2, run%n)
      else
         allocate (arms(run%n, run%n), source=0.0_dp)
         do j = 1, run%n
            arms(j, j) = search%resolution(run)
         end do
         do j = 1, first_adaptations
            call adapt(search, run, arms, growth)
         end do
      end if
      call sample(run, arms, surveyed_points(search, run), points, tried)
      self%reach = maxval(norm2(arms, dim=1))
      call search%take_survey(run, points, self%reach)
      before = sum(log(norm2(arms, dim=1)))
      call adapt(search, run, arms, growth)
      self%failing = 2*size(points%f) <= tried
      self%widening = sum(log(norm2(arms, dim=1))) > before + run%n*log(fitting) &
                      .and. .not. self%failing
      self%fits = growth <= fitting .and. .not. self%failing
      if (self%failing) arms = arms/(max_growth*max(1.0_dp, growth))
      self%next = arms*spread(run%region%scale, 2, run%n)
   end subroutine advance

   pure integer function surveyed_points(search, run) result(points)
      type(search_state), intent(in) :: search
      type(run_state), intent(in) :: run

      points = max(small_survey, points_per_variable*run%n + 1)
      points = min(points, full_quadratic(run%n), search%capacity)
      ! The arms alone will do where slopes give the curvature, or only the last digit is in doubt.
      if (run%formulas%goal == trdf_sum_of_squares .or. all(run%own_noise <= 0)) then
         points = 2*run%n + 1
      end if
   end function surveyed_points

   !> Evaluate the thesis's stencil, with these arms for its axes, folded within the bounds.
   recursive subroutine sample(run, arms, count, points, tried)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: arms(:, :)
      integer, intent(in) :: count !! of its points, with the centre
      type(point_list), intent(out) :: points
      integer, intent(out) :: tried
      real(dp), allocatable :: z(:, :), y(:, :)
      real(dp) :: f(count - 1), d(run%n), folded(run%n)
      integer :: j

      allocate (z(run%n, count), y(run%formulas%outputs, count - 1))
      call stencil_offsets(1.0_dp, z)
      do j = 2, count
         d = matmul(arms, z(:, j))*merge(pair_share, 1.0_dp, j > 2*run%n + 1)
         folded = run%region%inward(run%z, d)
         where (folded*d < 0) folded = folded/2
         call place_sample(run, folded, z(:, j))
      end do
      call run%objective%evaluate(z(:, 2:), f, y)
      call points%append(z(:, 2:), f, y)
      tried = size(f)
   end subroutine sample

   !> Turn the arms to the axes of the model's Hessian, and give each the length that it needs.
   pure subroutine adapt(search, run, arms, growth)
      type(search_state), intent(in) :: search
      type(run_state), intent(in) :: run
      real(dp), intent(inout) :: arms(:, :)
      real(dp), intent(out) :: growth !! the largest
      real(dp), allocatable :: axes(:, :)
      real(dp) :: curvatures(run%n), factors(run%n), room(run%n), change
      logical :: solved
      integer :: j

      growth = infinity
      allocate (axes, source=transpose(arms))
      axes(:, :) = matmul(matmul(axes, search%model%hessian), arms)
      if (.not. all(is_finite(axes))) return
      call eigenvectors(axes, curvatures, solved)
      if (.not. solved) return
      arms = matmul(arms, axes)
      change = signal*sqrt(run%n + 3.0_dp)*run%noise
      factors = 1/max(1/max_growth, sqrt(abs(curvatures)/change), &
                      abs(matmul(search%model%gradient, arms))/(slope_allowance*change))
      room = min(longest, (run%region%upper - run%region%lower)/2)
      do j = 1, run%n
         factors(j) = max(factors(j), 1/max_shrinking, run%options%rhoend/norm2(arms(:, j)))
         factors(j) = min(factors(j), 1/maxval(abs(arms(:, j))/room))
         arms(:, j) = factors(j)*arms(:, j)
      end do
      growth = maxval(factors)
   end subroutine adapt

end module trdf_survey
