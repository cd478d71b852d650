!> The adaptive method's stopping test. A short step proves nothing, since the model may be wrong.
!> So the model must first predict f at fresh points about the iterate.
module trdf_stopping_test
   use trdf_kinds, only: dp, infinity
   use trdf_linalg, only: norm
   use trdf_geometry, only: mixed_probe, refresh, doubtful_points
   use trdf_run, only: run_state, may_be_rough, unproven
   use trdf_sampling, only: distinct
   use trdf_search, only: search_state
   use trdf_subproblem, only: null_space
   implicit none(type, external)
   private
   public :: stopping_test

   !> The uncertainty, over the squared distance, below which a slope is as good as measured.
   real(dp), parameter :: known_slope = 5
   real(dp), parameter :: reach = 30 !! in h: how far a passed test holds
   real(dp), parameter :: sure_slope = 3   !! times the error that is allowed it
   real(dp), parameter :: least_exit = 1.0e-6_dp !! a shorter probe loses the slope to rounding
   real(dp), parameter :: exit_share = 0.1_dp    !! of h, for a probe across the constraints
   integer, parameter :: spare_tests = 3   !! allowed for probes that fail
   integer, parameter :: patience = 3      !! times the failed probes that chance explains
   real(dp), parameter :: retreat = 0.9_dp !! of a probe's distance, after each failure
   real(dp), parameter :: safety = 4       !! times the curvature that the error could hide
   real(dp), parameter :: first_margin = 20 !! by which a first test of the exits must pass
   real(dp), parameter :: multiplier_accuracy = 3.0e-3_dp !! relative to the gradient
   !> Times rhoend^(3/2), of what f has gained or else its size: a slope that hides nothing of note.
   real(dp), parameter :: faint_slope = 0.1_dp

   type :: stopping_test
      private
      logical, public :: doubtful = .false.  !! the last test of the tangents failed
      logical, public :: abandoned = .false. !! so many probes failed that the tests were given up
      real(dp), allocatable :: site(:)   !! where the tests were passed
      integer, allocatable :: members(:) !! and under which active constraints
      integer :: tests = 0, exit_tests = 0, failures = 0
      integer :: probes = 0              !! the search's count of them, when it came to this site
      logical :: tangents_pass = .false., exits_pass = .false.
      real(dp) :: curvature = 0          !! that the test of the tangents has relied on, if any
   contains
      procedure :: advance
   end type stopping_test

contains

   !> Make the next test, unless all have been passed at this iterate. After a test the subproblem
   !> must be solved again, as the model has changed.
   recursive subroutine advance(self, search, run, h, last, confirmed)
      class(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: h !! the distance of the probes
      real(dp), intent(in) :: last(:, :) !! the end of the last step, if that is yet to be made
      logical, intent(out) :: confirmed
      type(null_space) :: space
      integer :: before

      call run%solver%directions(space)
      call expire(self, run%z, space, h, search%probes)
      before = search%probes
      ! The curvature rests on the multipliers, which the later tests may have corrected.
      if (self%tangents_pass .and. self%curvature > 0 .and. size(space%tangents, 2) > 0) then
         self%tangents_pass = run%solver%curves_more_than(search%model, space%tangents, &
                                                          self%curvature)
      end if
      if (.not. search%merit%reaches) self%tangents_pass = .true.
      if (.not. self%tangents_pass) call test_tangents(self, search, run, space, h, last)
      if (search%probes == before .and. self%tangents_pass .and. .not. self%exits_pass &
          .and. run%formulas%has_outputs) then
         ! The outputs' slopes are part of the result, so they are measured in every direction.
         self%exits_pass = .true.
         call refresh(search, run, reshape([space%tangents, space%exits], [run%n, run%n]), h, &
                      spread(known_slope*h**2, 1, run%n))
      else if (search%probes == before .and. self%tangents_pass .and. .not. self%exits_pass) then
         call test_exits(self, search, run, space, exit_distance(run, h))
      end if
      confirmed = self%tangents_pass .and. self%exits_pass .and. search%probes == before
   end subroutine advance

   !> Passed tests lapse when the iterate moves away, or leaves a constraint.
   subroutine expire(self, z, space, h, probes)
      type(stopping_test), intent(inout) :: self
      real(dp), intent(in) :: z(:), h
      type(null_space), intent(in) :: space
      integer, intent(in) :: probes
      integer :: j

      if (.not. allocated(self%site)) self%probes = probes
      if (.not. allocated(self%site)) allocate (self%site, source=z)
      if (.not. allocated(self%members)) allocate (self%members, source=space%members)
      do j = 1, size(self%members)
         if (all(space%members /= self%members(j))) self%tangents_pass = .false.
      end do
      self%members = space%members
      if (norm2(z - self%site) > reach*h) then
         self%tangents_pass = .false.
         self%exits_pass = .false.
         self%tests = 0
         self%probes = probes
         self%exit_tests = 0
      end if
      if (.not. self%tangents_pass) self%site(:) = z
   end subroutine expire

   !> Along the constraints the prediction must be good beside the least curvature. Then the slope
   !> is right to within a step of h, and no valley hides behind an overrated Hessian.
   !> Where f does not curve, as on a manifold of minima, the slope's error must be faint.
   recursive subroutine test_tangents(self, search, run, space, h, last)
      type(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      type(null_space), intent(in) :: space
      real(dp), intent(in) :: h, last(:, :)
      real(dp) :: z(run%n, 1), u, error
      integer :: k

      k = size(space%tangents, 2)
      self%tangents_pass = .true.
      self%curvature = 0
      if (k == 0) self%doubtful = .false.
      self%abandoned = self%failures > patience*(k + spare_tests)
      ! Once the probes here have filled the set, more could teach it nothing.
      if (k == 0 .or. self%abandoned .or. search%probes - self%probes > search%capacity) return
      ! After a failure the distance changes, or a lone tangent would offer the same point again.
      call mixed_probe(search, run, space%tangents, spread(.true., 1, k), &
                       h*retreat**self%failures, z(:, 1), u)
      self%tests = self%tests + 1
      call sample_round(search, run, reshape([z, last], [run%n, 1 + size(last, 2)]), &
                        space%exits, exit_distance(run, h), error, space%tangents, h)
      self%failures = merge(self%failures + 1, 0, error >= infinity)
      self%doubtful = .false.
      associate (stake => min(abs(run%f_start - run%f), max(1.0_dp, abs(run%f))))
         if (error <= faint_slope*run%options%rhoend**1.5_dp*stake*h) return
      end associate
      self%tangents_pass = .false.
      if (error >= infinity) return
      self%curvature = safety*error/h**2
      self%tangents_pass = run%solver%curves_more_than(search%model, space%tangents, self%curvature)
      if (self%tangents_pass) return
      self%doubtful = .true.
      if (self%tests > k) call run%suspect(may_be_rough)
      call refresh(search, run, space%tangents, h, spread(known_slope*h**2, 1, k))
   end subroutine test_tangents

   !> Across the constraints the prediction must be good enough for the multipliers: for their
   !> signs, and for their size.
   recursive subroutine test_exits(self, search, run, space, h)
      type(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      type(null_space), intent(in) :: space
      real(dp), intent(in) :: h
      real(dp) :: z(run%n, 1), u, error, tolerances(size(space%slopes))
      integer :: before

      self%exits_pass = .true.
      if (size(tolerances) == 0) return
      if (self%exit_tests > size(tolerances) + spare_tests) then
         call run%suspect(unproven)
         return
      end if
      tolerances = multiplier_accuracy*norm(search%model%gradient)*h
      where (.not. space%equality) tolerances = min(tolerances, space%slopes*h/sure_slope)
      call mixed_probe(search, run, space%exits, space%equality, h, z(:, 1), u)
      if (u <= known_slope*h**2) return
      self%exit_tests = self%exit_tests + 1
      call sample_round(search, run, z, space%exits, h, error, space%tangents(:, :0), h)
      if (error <= 0) return
      ! Other directions may be far less certain than the probe's, and wrong in proportion.
      before = search%probes
      if (error < infinity) then
         call refresh(search, run, space%exits, h, &
                      max(known_slope*h**2, tolerances*u/(sure_slope*error)))
      end if
      ! Errors may cancel in a mixture, so a first test must pass by a wide margin.
      if (self%exit_tests == 1) tolerances = tolerances/first_margin
      self%exits_pass = search%probes == before &
                        .and. error*sqrt(real(size(tolerances), dp)) <= minval(tolerances)
   end subroutine test_exits

   !> Across the constraints the model's curvature is untested, so those probes go nearer. With
   !> outputs, whose slopes are part of the result, they do not.
   pure real(dp) function exit_distance(run, h)
      type(run_state), intent(in) :: run
      real(dp), intent(in) :: h

      exit_distance = merge(h, max(exit_share*h, least_exit), run%formulas%has_outputs)
   end function exit_distance

   !> Evaluate a test's probe. The rest of its round measures the slopes that are in doubt, which
   !> spares the tests that would follow.
   recursive subroutine sample_round(search, run, first, exits, across, error, tangents, along)
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: first(:, :)   !! the probe, and any other point that is wanted
      real(dp), intent(in) :: exits(:, :), tangents(:, :)
      real(dp), intent(in) :: across, along !! their distances
      real(dp), intent(out) :: error        !! at the probe
      real(dp), allocatable :: z(:, :), more(:, :)

      if (run%round <= size(first, 2)) then
         call search%sample(run, first(:, :run%round), error)
         return
      end if
      allocate (z, source=doubtful_points(search, run, exits, across, &
                                          spread(known_slope*across**2, 1, size(exits, 2))))
      allocate (more, source=doubtful_points(search, run, tangents, along, &
                                             spread(known_slope*along**2, 1, size(tangents, 2))))
      z = distinct(reshape([first, z, more], [run%n, size(first, 2) + size(z, 2) + size(more, 2)]))
      call search%sample(run, z(:, :min(run%round, size(z, 2))), error)
   end subroutine sample_round

end module trdf_stopping_test
